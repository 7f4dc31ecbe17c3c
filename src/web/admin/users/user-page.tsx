import { Stack, Text } from '@mantine/core'
import type { ReactNode } from 'react'
import { HoldfastError, type User } from '../../../client/index.js'
import { api, page } from '../../page/context.js'
import { useChange, useData, useViewer, withId, type Answer } from '../../views/data.js'
import { FormDialog } from '../../views/dialogs.js'
import { Facts, Page, Row, Section, To, UrlTabs } from '../../views/layout.js'
import { Loaded } from '../../views/states.js'
import { Tag, Time } from '../../views/values.js'
import { AuditTable } from '../audit.js'
import { SessionsTable } from '../sessions.js'
import { AccessReport, useAccessReport } from './access-report.js'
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
    ? `It expires on ${lapsesAt.toLocaleDateString()} unless it is used.`
    : 'It was never used, and has expired. Set a new one.'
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
            They last signed in <Time of={lastSignInAt} />.
          </>
        ) : (
          'The audit log has no successful sign-in for this user.'
        )
      }
    >
      {refusals.length === 0 ? (
        <Text size="sm" c="dimmed">
          No sign-in was refused.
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
    <Section title="Links and credentials">
      <ul className="rows">
        <Row
          title={coreIdProvider ? `Bound to ${nameOf(explanation, coreIdProvider.id)}` : 'Not bound to a core provider'}
          detail={
            coreIdProvider
              ? 'This core provider manages their profile and decides whether they have access. They cannot sign in any other way.'
              : `The profile is managed in Holdfast.${authorities && ` Whether they have access is decided by ${authorities}.`}`
          }
        >
          {isAdmin && <Binding user={user} />}
        </Row>
        {user.emailUnproven && (
          <Row
            title="Unproven email address"
            detail="Nobody has proven that they own this email address. Whoever does takes over this account, with the roles that you assign here, and its current user is locked out."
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
        {factors && <Row title="Second factors (MFA)" detail={`They have ${factors}.`} />}
        {explanation.identities.map(({ providerId, providerName, externalId, attributes, assertedAt }) => (
          <Row
            key={providerId}
            title={<To href={`/admin/providers/${providerId}`}>{providerName}</To>}
            detail={
              <>
                {externalId}
                {attributes && (
                  <details>
                    <summary>Attributes last sent by the provider</summary>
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
                lead="Use this if the user was deleted and created again at the provider. The sessions, roles and API keys that came from this provider are removed, and it no longer decides whether the user has access. Their next sign-in through it is linked by email address."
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
  const { id, name, email, username, host, plannedDeletion } = user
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
          {username && ` · username ${username}`}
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
          Apps: <AccessReport userId={id} />,
          Sessions: <SessionsTable userId={id} />,
          History: <AuditTable about={{ userId: id }} />,
        }}
      />
    </Page>
  )
}

export function UserPage({ id }: { id: string }): ReactNode {
  const query = useData(['user', id], () => api.GET('/api/users/{id}', withId(id)))
  const isGone = query.error instanceof HoldfastError && query.error.status === 404
  const report = useAccessReport(id, { enabled: isGone }).data
  if (isGone && report) {
    return (
      <Page title={report.email} back={['Users', '/admin/users']} badges={<Tag>Deleted</Tag>}>
        <AccessReport userId={id} />
      </Page>
    )
  }
  return <Loaded query={query}>{(user) => <Details user={user} />}</Loaded>
}
