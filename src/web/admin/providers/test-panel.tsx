import { Button, Code, Group, Loader, Stack, Text } from '@mantine/core'
import { useQuery } from '@tanstack/react-query'
import { ExternalLink } from 'lucide-react'
import { useEffect, useState, type ReactNode } from 'react'
import { dataOf } from '../../../client/index.js'
import { Failure, Note } from '../../forms/failure.js'
import { api } from '../../page/context.js'
import { withId, type Answer } from '../../views/data.js'
import { Facts } from '../../views/layout.js'
import { Loaded } from '../../views/states.js'
import type { Json, Sample } from './draft.js'
import { labelOf } from './schema.js'
import { TestSteps } from './test-steps.js'

type Result = NonNullable<Answer<'/api/providers/{id}/test/{testId}'>['result']>

const ACTIONS: Record<string, string> = {
  create: 'a new account',
  link: 'linked to the account with this email address',
  none: 'linked already',
}

function describeAssurance({ amr, acr, isMultiFactor }: NonNullable<Result['assurance']>): string {
  const verdict = isMultiFactor ? 'Counts as MFA for a bound account' : 'Does not count as MFA'
  return `${verdict} (amr: ${amr.join(', ') || 'none'}; acr: ${acr ?? 'none'})`
}

function TestResult({
  result: { ok, refusal, account, memberships, warnings = [], identity, claims, assurance },
}: {
  result: Result
}): ReactNode {
  const attributes = Object.entries(identity?.attributes ?? {}).map(
    ([name, values]) => [name, values.length > 0 && values.map((value) => <div key={value}>{value}</div>)] as const,
  )
  return (
    <>
      <Note tone={ok ? 'good' : 'bad'}>
        {ok ? 'This sign-in would succeed. Nothing was changed.' : `This sign-in would fail. ${refusal?.detail}`}
      </Note>
      {warnings.map((warning) => (
        <Note key={warning} tone="warning">
          {warning}
        </Note>
      ))}
      {account && (
        <Facts
          of={{
            Account: `${account.name} (${account.email}), ${ACTIONS[account.action]}`,
            Memberships:
              memberships?.map(({ organization, role }) => `${role} of ${organization}`).join(', ') || 'None',
            ...(assurance && { 'Second factor': describeAssurance(assurance) }),
          }}
        />
      )}
      {identity && (
        <details>
          <summary>What the provider sent</summary>
          <Stack mt="sm">
            <Facts of={Object.fromEntries(attributes)} />
            <Code block className="unbroken" style={{ whiteSpace: 'pre-wrap' }}>
              {JSON.stringify(claims, null, 2)}
            </Code>
          </Stack>
        </details>
      )}
    </>
  )
}

interface SignInProps {
  id: string
  testId: string
  url: string
  onSample: (sample: Sample) => void
}

/** The sign-in happens in another tab, perhaps on another host, so its result is fetched. */
function TestSignIn({ id, testId, url, onSample }: SignInProps): ReactNode {
  const [opened, setOpened] = useState(false)
  const { data, error } = useQuery({
    queryKey: ['test result', testId],
    queryFn: () => dataOf(api.GET('/api/providers/{id}/test/{testId}', { params: { path: { id, testId } } })),
    // The link may be copied into a private window, so this does not wait for a click.
    enabled: ({ state }) => !state.data?.result,
    refetchInterval: opened ? 1000 : 5000,
  })
  const attributes = data?.result?.identity?.attributes
  useEffect(() => attributes && onSample(attributes), [attributes, onSample])
  if (data?.result) {
    return <TestResult result={data.result} />
  }

  return (
    <Note>
      <Group justify="space-between">
        <Text size="sm" flex="1 1 16rem">
          {opened
            ? 'Sign in using the other tab, and the result appears here. The link works once. For a new one, press "Test again".'
            : 'Now try a real sign-in. It changes no account, and shows the attributes that you can map to roles.'}
        </Text>
        {opened ? (
          <Loader size="xs" />
        ) : (
          <Button
            component="a"
            href={url}
            target="_blank"
            rel="noopener"
            rightSection={<ExternalLink size={14} />}
            onClick={() => setTimeout(() => setOpened(true))}
          >
            Test sign-in
          </Button>
        )}
      </Group>
      <Failure error={error ?? undefined} />
    </Note>
  )
}

interface Props {
  id: string
  /** Changes that are not saved. */
  patch?: Json
  onSample: (sample: Sample) => void
}

/** Tests when it appears, and when asked to again. */
export function TestPanel({ id, patch = {}, onSample }: Props): ReactNode {
  const [round, setRound] = useState(() => Math.random())
  const report = useQuery({
    queryKey: ['test', id, round],
    queryFn: () => dataOf(api.POST('/api/providers/{id}/test', { ...withId(id), body: patch })),
    staleTime: 'static',
    gcTime: 0,
  })
  return (
    <>
      <Loaded query={report}>
        {({ ok, steps, testId, testLoginUrl }) => (
          <>
            <Note tone={ok ? 'good' : 'bad'}>
              {ok
                ? 'The connection works.'
                : `The connection does not work yet. It fails at: ${labelOf(steps.find(({ status }) => status === 'failed')?.name ?? '', {})}.`}
            </Note>
            {testId && testLoginUrl && (
              <TestSignIn key={testId} id={id} testId={testId} url={testLoginUrl} onSample={onSample} />
            )}
            <TestSteps steps={steps} />
          </>
        )}
      </Loaded>
      <Button variant="default" size="xs" w="fit-content" onClick={() => setRound(Math.random())}>
        Test again
      </Button>
    </>
  )
}
