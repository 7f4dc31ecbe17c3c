import { Button } from '@mantine/core'
import type { ReactNode } from 'react'
import { Link } from 'wouter'
import { api } from '../../page/context.js'
import { useData, useViewer } from '../../views/data.js'
import { Section } from '../../views/layout.js'
import type { Provider } from '../providers/draft.js'

/** The first thing that a new install still lacks. */
export function NextStep({ providers }: { providers: Provider[] }): ReactNode {
  const { user } = useViewer()
  const admins = useData(['admins'], () =>
    api.GET('/api/users', { params: { query: { isAdmin: 'true', disabled: 'false', limit: 2 } } }),
  ).data
  const own = providers.filter(({ id }) => id !== 'local')
  const hasLocalPeople = providers.some(({ id, userCount }) => id === 'local' && userCount > 2)
  const [first] = own
  const step = [
    !first &&
      !hasLocalPeople && {
        title: 'connect your directory',
        lead: 'Add LDAP, OpenID Connect, OAuth or SAML. You can test it before anyone depends on it.',
        label: 'Add a provider',
        href: '/admin/add-provider',
      },
    first &&
      !own.some(({ enabled, lastUsedAt }) => enabled || lastUsedAt) && {
        title: `finish setting up ${first.name}`,
        lead: 'This provider is saved, but not enabled yet.',
        label: 'Continue the setup',
        href: `/admin/add-provider?provider=${first.id}&step=test`,
      },
    first &&
      !own.some(({ userCount }) => userCount > 0) && {
        title: 'sign in as one of your users',
        lead: 'Open the login page in a private window. Their account then appears under Users.',
        label: 'See the users',
        href: '/admin/users',
      },
    !user.coreIdProvider &&
      user.secondFactors.length === 0 && {
        title: 'protect your own account',
        lead: 'A superadmin can give anyone access, so turn on MFA: add a passkey or an authenticator app.',
        label: 'Add a second factor',
        href: '/account',
      },
    admins?.items.length === 1 && {
      title: 'add a second superadmin',
      lead: 'With only one superadmin, a lost password can lock you out of the console.',
      label: 'See the users',
      href: '/admin/users',
    },
  ].find((candidate) => !!candidate)
  return (
    step && (
      <Section
        title={`Next: ${step.title}`}
        lead={step.lead}
        actions={
          <Button component={Link} href={step.href}>
            {step.label}
          </Button>
        }
      />
    )
  )
}
