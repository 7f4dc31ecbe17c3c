import { Text } from '@mantine/core'
import type { ReactNode } from 'react'
import { useProviders, useViewer } from '../../views/data.js'
import { Page, Row, Section, To } from '../../views/layout.js'
import { Loaded } from '../../views/states.js'
import { counted, Tag, Time } from '../../views/values.js'
import type { Provider } from '../providers/draft.js'
import { ProviderStatus } from '../providers/status.js'
import { NextStep } from './next-step.js'
import { SignInChart } from './sign-in-chart.js'
import { StuckRemovals } from './stuck-removals.js'

const SOON_DAYS = 60
const MAX_SHOWN = 8

const urgencyOf = ({ enabled, lastError, warnings }: Provider): number =>
  !enabled ? -1 : lastError ? 2 : Math.sign(warnings.length)

function Health({ providers }: { providers: Provider[] }): ReactNode {
  // Every one that has a fault is shown, however many there are.
  const shown = providers
    .toSorted((a, b) => urgencyOf(b) - urgencyOf(a))
    .filter((provider, index) => index < MAX_SHOWN || urgencyOf(provider) > 0)
  return (
    <ul className="rows">
      {shown.map((provider) => {
        const { id, name, lastError, warnings, userCount, lastUsedAt } = provider
        return (
          <Row
            key={id}
            title={<To href={`/admin/providers/${id}`}>{name}</To>}
            detail={
              lastError?.message ??
              warnings[0] ?? (
                <>
                  {counted(userCount, 'account')} · last used <Time of={lastUsedAt} never="never" />
                </>
              )
            }
          >
            <ProviderStatus provider={provider} />
          </Row>
        )
      })}
      {shown.length < providers.length && (
        <Row title={<To href="/admin/providers">All {providers.length} providers</To>} />
      )}
    </ul>
  )
}

function Certificates({ providers }: { providers: Provider[] }): ReactNode {
  const all = providers
    .flatMap((provider) =>
      provider.certificates.map((certificate) => ({
        ...certificate,
        provider,
        days: (Date.parse(certificate.notAfter) - Date.now()) / 86_400_000,
      })),
    )
    .sort((a, b) => a.days - b.days)
  const soon = all.filter(({ days }) => days <= SOON_DAYS)
  if (soon.length === 0) {
    return (
      <Text size="sm" c="dimmed">
        {all[0]
          ? `No certificate expires within ${SOON_DAYS} days. The next expiry is on ${all[0].notAfter.slice(0, 10)}.`
          : 'No provider has a certificate on file.'}
      </Text>
    )
  }
  return (
    <ul className="rows">
      {soon.map(({ name, notAfter, provider, days }, index) => (
        <Row key={index} title={<To href={`/admin/providers/${provider.id}`}>{provider.name}</To>} detail={name}>
          <Tag tone={days < 14 ? 'bad' : 'warning'}>
            {days < 0 ? 'Expired' : 'Expires'} <Time of={notAfter} />
          </Tag>
        </Row>
      ))}
    </ul>
  )
}

export function OverviewPage(): ReactNode {
  const providers = useProviders()
  const { rights } = useViewer()
  return (
    <Page title="Overview">
      {rights.isAdmin && providers.data && <NextStep providers={providers.data.items} />}
      <StuckRemovals />
      <SignInChart />
      <div className="columns">
        <Section title="Provider health">
          <Loaded query={providers}>{({ items }) => <Health providers={items} />}</Loaded>
        </Section>
        <Section title="Certificates about to expire">
          <Loaded query={providers}>{({ items }) => <Certificates providers={items} />}</Loaded>
        </Section>
      </div>
    </Page>
  )
}
