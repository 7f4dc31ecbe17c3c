import { Button, Group, NativeSelect, Text, TextInput } from '@mantine/core'
import { useDebouncedValue } from '@mantine/hooks'
import { useState, type ReactNode } from 'react'
import { Note } from '../../forms/failure.js'
import { api } from '../../page/context.js'
import { optionsOf, useData, useProviders, type Answer } from '../../views/data.js'
import { Facts, Section } from '../../views/layout.js'
import { Loaded } from '../../views/states.js'
import type { App } from './draft.js'

const MAX_OFFERED = 8

function UserChoice({ value, onChange }: { value?: string; onChange: (id: string) => void }): ReactNode {
  const [typed, setTyped] = useState('')
  const [q] = useDebouncedValue(typed, 250)
  const query = { q, limit: MAX_OFFERED }
  const users = useData(['users', query], () => api.GET('/api/users', { params: { query } }), { keep: true })
  return (
    <>
      <TextInput
        type="search"
        label="User"
        placeholder="Search by name or email"
        maxLength={200}
        value={typed}
        onChange={({ target }) => setTyped(target.value)}
      />
      <Loaded query={users}>
        {({ items }) => (
          <Group gap={6}>
            {items.length === 0 && <Text size="sm">No user matches.</Text>}
            {items.map(({ id, email }) => (
              <Button
                key={id}
                variant={id === value ? 'filled' : 'default'}
                aria-pressed={id === value}
                size="compact-sm"
                fz="xs"
                maw="100%"
                onClick={() => onChange(id)}
              >
                {email}
              </Button>
            ))}
          </Group>
        )}
      </Loaded>
    </>
  )
}

function Claims({ title, lead, of }: { title: string; lead?: string; of: object }): ReactNode {
  return (
    <Section title={title} lead={lead}>
      <pre className="listing" tabIndex={0}>
        {JSON.stringify(of, null, 2)}
      </pre>
    </Section>
  )
}

function Result({ app, tokens }: { app: App; tokens: Answer<'/api/apps/{id}/tokens'> }): ReactNode {
  const { refusal, needsSecondFactor, providerId, appRoles, idToken, accessToken, headers, assertion } = tokens
  if (refusal) {
    return <Note tone="bad">This user would be refused. {refusal}</Note>
  }
  if (assertion?.nameId === null) {
    return (
      <Note tone="bad">
        This user would be refused. They have no value for the NameID, or only an unproven email address.
      </Note>
    )
  }
  const isOpenId = app.protocol === 'oidc'
  return (
    <>
      {needsSecondFactor && <Note tone="warning">This user would be asked for a second factor first.</Note>}
      <Section title="This user would get in">
        <Facts
          of={{
            'Roles in the app': appRoles.join(', ') || 'None',
            'Signed in with': providerId,
            'Access token': isOpenId && !accessToken && 'Opaque, with no claims to read',
            NameID: assertion?.nameId,
            'NameID format': assertion?.nameIdFormat,
          }}
        />
      </Section>
      {idToken && (
        <Claims title="ID token" lead="Without its times and IDs. Userinfo says the same of the user." of={idToken} />
      )}
      {accessToken && <Claims title="Access token" of={accessToken} />}
      {assertion && <Claims title="Attributes" of={assertion.attributes} />}
      {headers && <Claims title="Headers" of={headers} />}
    </>
  )
}

/** What any user would get. Nothing is signed, so it lets nobody in. */
export function TokenPreview({ app }: { app: App }): ReactNode {
  const [userId, setUserId] = useState('')
  const [providerId, setProviderId] = useState('')
  const [typedScope, setScope] = useState('')
  const [scope] = useDebouncedValue(typedScope.trim(), 250)
  const providers = useProviders().data
  const query = { userId, scope: scope || undefined, providerId: providerId || undefined }
  const tokens = useData(
    ['app-tokens', app.id, query],
    () => api.GET('/api/apps/{id}/tokens', { params: { path: { id: app.id }, query } }),
    { enabled: !!userId },
  )
  return (
    <>
      <Section title="What would a user get?" lead="With the settings as they are saved. No token is issued.">
        <UserChoice value={userId} onChange={setUserId} />
        <Group gap="sm" align="flex-start">
          <NativeSelect
            label="Signing in with"
            flex="1 1 12rem"
            data={optionsOf(providers, 'The provider that they last used')}
            value={providerId}
            onChange={({ target }) => setProviderId(target.value)}
          />
          {app.protocol === 'oidc' && (
            <TextInput
              label="Scopes that the app asks for"
              placeholder="All that it may"
              flex="1 1 12rem"
              maxLength={2000}
              value={typedScope}
              onChange={({ target }) => setScope(target.value)}
            />
          )}
        </Group>
      </Section>
      {userId && <Loaded query={tokens}>{(tokens) => <Result app={app} tokens={tokens} />}</Loaded>}
    </>
  )
}
