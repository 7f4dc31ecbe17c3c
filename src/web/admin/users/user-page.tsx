import { Stack, Text } from '@mantine/core'
import type { ReactNode } from 'react'
import type { User } from '../../../client/index.js'
import { api, page } from '../../page/context.js'
import { useChange, useData, useViewer, withId, type Answer } from '../../views/data.js'
import { FormDialog } from '../../views/dialogs.js'
import { Facts, Page, Row, Section, To, UrlTabs } from '../../views/layout.js'
import { Loaded } from '../../views/states.js'
import { Tag, Time } from '../../views/values.js'
import { AuditTable } from '../audit.js'
import { SessionsTable } from '../sessions.js'
import { Binding, EditUser, Remedies, ShutOut } from './user-actions.js'
import { UserTags } from './users-page.js'

type Explanation = Answer<'/api/users/{id}/explanation'>

interface Props {
  user: User
  explanation: Explanation
}

const nameOf = ({ identities }: Explanation, id: string): string =>
  identities.find(({ providerId }) => providerId === id)?.providerName ?? id

function unusedNote(since: string): string {
  const { unusedDays } = page.site.passwordPolicy
  const lapsesAt = new Date(Date.parse(since) + unusedDays * 86_400_000)
  if (unusedDays === 0) {
    return 'It has not been used.'
  }
  return lapsesAt > new Date()
    ? `It lapses on ${lapsesAt.toLocaleDateString()} unless it is used.`
    : 'It was never used, and has lapsed. Set a new one.'
}

function Roles({ explanation }: Pick<Props, 'explanation'>): ReactNode {
  return (
    <Section title="Roles, and why">
      {explanation.roles.length === 0 ? (
        <Text size="sm" c="dimmed">
          They are not a member of any organization.
        </Text>
      ) : (
        <ul className="rows">
          {explanation.roles.map(
            ({ organization, organizationName, role, department, readOnly, providerId, reason }, index) => (
              <Row
                key={index}
                title={
                  <>
                    <To href={`/admin/organizations/${organization}`}>{organizationName}</To>
                    <Tag tone={role ? 'info' : 'plain'}>{role ?? 'No role'}</Tag>
                    {department && <Tag>{department}</Tag>}
                  </>
                }
                detail={
                  <>
                    {reason}
                    {providerId && (
                      <div>
                        {readOnly ? 'Managed by' : 'From'}{' '}
                        <To href={`/admin/providers/${providerId}?tab=mapping`}>{nameOf(explanation, providerId)}</To>
                      </div>
                    )}
                  </>
                }
              />
            ),
          )}
        </ul>
      )}
    </Section>
  )
}

function Refusals({ explanation: { refusals, lastSignInAt } }: Pick<Props, 'explanation'>): ReactNode {
  return (
    <Section
      title="Refused sign-ins, and why"
      lead={
        lastSignInAt ? (
          <>
            They last got in <Time of={lastSignInAt} />.
          </>
        ) : (
          'The log has no sign-in of theirs.'
        )
      }
    >
      {refusals.length === 0 ? (
        <Text size="sm" c="dimmed">
          None was refused.
        </Text>
      ) : (
        <ul className="rows">
          {refusals.map(({ id, message, createdAt, providerId, ip }) => (
            <Row
              key={id}
              title={
                <Text inherit fw={400}>
                  {message}
                </Text>
              }
              detail={
                <>
                  <Time of={createdAt} />
                  {providerId && ` · ${providerId}`}
                  {ip && ` · ${ip}`}
                </>
              }
            />
          ))}
        </ul>
      )}
    </Section>
  )
}

function Identities({ user, explanation }: Props): ReactNode {
  const { isAdmin } = useViewer().rights
  const change = useChange()
  const { id, coreIdProvider, hasPassword, passwordChangedAt, mustChangePassword, secondFactors } = user
  const authorities = user.answersTo.map((providerId) => nameOf(explanation, providerId)).join(' and ')
  const factors = secondFactors
    .map((factor) => (factor === 'totp' ? 'an authenticator app' : 'a passkey'))
    .join(' and ')
  return (
    <Section title="Identities">
      <ul className="rows">
        <Row
          title={coreIdProvider ? `Bound to ${nameOf(explanation, coreIdProvider.id)}` : 'Not bound'}
          detail={
            coreIdProvider
              ? 'It decides on their profile and their access. Nothing else signs them in.'
              : `The profile is edited here.${authorities && ` Whether they have access at all is up to ${authorities}.`}`
          }
        >
          {isAdmin && <Binding user={user} />}
        </Row>
        {user.emailUnproven && (
          <Row
            title="The address is not proven"
            detail="Whoever proves it gets this account, with the roles that you give it here, and its present holder is locked out."
          />
        )}
        {hasPassword && (
          <Row
            title="Local password"
            detail={
              <>
                Changed <Time of={passwordChangedAt} />
                {mustChangePassword && ', and must be changed again'}
                {user.passwordUnusedSince && `. ${unusedNote(user.passwordUnusedSince)}`}
              </>
            }
          />
        )}
        {factors && <Row title="Second factor" detail={`They have ${factors}.`} />}
        {explanation.identities.map(({ providerId, providerName, externalId, attributes, assertedAt }) => (
          <Row
            key={providerId}
            title={<To href={`/admin/providers/${providerId}`}>{providerName}</To>}
            detail={
              <>
                {externalId}
                {attributes && (
                  <details>
                    <summary>What it last sent</summary>
                    <Stack mt="xs" c="var(--mantine-color-text)">
                      <Facts
                        of={{
                          ...Object.fromEntries(
                            Object.entries(attributes).map(([name, values]) => [
                              name,
                              values.length > 0 ? values.map((value) => <div key={value}>{value}</div>) : 'None',
                            ]),
                          ),
                          'Last changed': <Time of={assertedAt} />,
                        }}
                      />
                    </Stack>
                  </details>
                )}
              </>
            }
          >
            {isAdmin && (
              <FormDialog
                look="row"
                button="Unlink"
                title={`Remove the link to ${providerName}?`}
                danger
                lead="For someone whose entry there was made anew. The sessions, roles and API keys that came by it go, and the account no longer answers to it. Their next sign-in there links by address."
                onSubmit={() =>
                  change(
                    api.DELETE('/api/users/{id}/identities/{providerId}', { params: { path: { id, providerId } } }),
                    'The link is removed.',
                  )
                }
              />
            )}
          </Row>
        ))}
      </ul>
    </Section>
  )
}

function Details({ user }: Pick<Props, 'user'>): ReactNode {
  const { isAdmin } = useViewer().rights
  const { id, name, email, host, plannedDeletion } = user
  const explained = useData(['explanation', id], () => api.GET('/api/users/{id}/explanation', withId(id)))
  const summary = (explanation: Explanation): ReactNode => (
    <div className="columns">
      <Stack>
        <Roles explanation={explanation} />
        <Identities user={user} explanation={explanation} />
      </Stack>
      <Stack>
        <Refusals explanation={explanation} />
        {isAdmin && <Remedies user={user} />}
      </Stack>
    </div>
  )
  return (
    <Page
      title={name}
      back={['Users', '/admin/users']}
      badges={<UserTags user={user} />}
      actions={
        isAdmin && (
          <>
            <EditUser user={user} />
            <ShutOut user={user} />
          </>
        )
      }
      lead={
        <>
          {email}
          {host && `, on ${host}`}
          {plannedDeletion && (
            <>
              {' '}
              · to be deleted <Time of={plannedDeletion} />
              {user.disabled && ', but not while it is disabled'}
            </>
          )}
        </>
      }
    >
      <UrlTabs
        tabs={{
          Summary: <Loaded query={explained}>{summary}</Loaded>,
          Sessions: <SessionsTable userId={id} />,
          History: <AuditTable about={{ userId: id }} />,
        }}
      />
    </Page>
  )
}

export function UserPage({ id }: { id: string }): ReactNode {
  const query = useData(['user', id], () => api.GET('/api/users/{id}', withId(id)))
  return <Loaded query={query}>{(user) => <Details user={user} />}</Loaded>
}
