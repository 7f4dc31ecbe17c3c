import type { Identity } from '../providers/identity.js'
import {
  reconcile,
  refused,
  type Account,
  type Change,
  type Grant,
  type ProviderPolicy,
  type Refused,
  type Situation,
} from './reconcile.js'

/** Who speaks of people that are not signing in. */
export type Source = 'sync' | 'scim'

export interface Verdict {
  changes: Change[]
  /** The link stops or starts to sign the person in. */
  link?: 'suspend' | 'resume'
  account?: 'disable' | 'enable'
  /** Why the profile and the memberships are left as they are. */
  refusal?: Refused
}

/** An account with other ways in, or with rights over all, is not one provider's to disable unless it is bound. */
const isOwned = (account: Account, policy: ProviderPolicy): boolean =>
  account.coreProviderId === null
    ? !account.isAdmin && (policy.coreIdProvider || account.links.length === 1)
    : account.coreProviderId === policy.id

/** What must change for an account to match a listing. Without an identity, the person is inactive or gone there. */
export function reconcileListed(
  situation: Situation,
  identity: Identity | undefined,
  policy: ProviderPolicy,
  source: Source,
): Verdict {
  const { linked, holder } = situation
  const link = linked?.links.find(({ providerId }) => providerId === policy.id)
  // Nothing that `reconcile` could refuse may stand in the way of shutting someone out.
  if (!identity) {
    if (!linked || link?.suspendedBy) return { changes: [] }
    return {
      changes: [],
      link: 'suspend',
      account: !linked.disabled && isOwned(linked, policy) ? 'disable' : undefined,
    }
  }
  // A filter that is too wide must not attach strangers to the accounts that are here.
  if (!linked && holder && source === 'sync')
    return {
      changes: [],
      refusal: refused('emailInUse', `${holder.email} has an account, which only their own sign-in links.`),
    }

  // Someone who is disabled is kept up to date all the same.
  const open = (account: Account | undefined): Account | undefined =>
    account && { ...account, disabled: false, links: account.links.map((held) => ({ ...held, suspendedBy: null })) }
  const outcome = reconcile({ ...situation, linked: open(linked), holder: open(holder) }, identity, policy)
  if (!Array.isArray(outcome)) return { changes: [], refusal: outcome }
  if (link?.suspendedBy !== source) return { changes: outcome }
  return { changes: outcome, link: 'resume', account: linked?.disabledBy === policy.id ? 'enable' : undefined }
}

/** The roles that changes give and take. A role that only moves to another department is neither. */
export function roleChanges(changes: Change[]): { gains: Grant[]; losses: Grant[] } {
  const [granted, withdrawn] = (['grant', 'withdraw'] as const).map((kind) =>
    changes.flatMap((change) => (change.kind === kind ? change.grant : [])),
  ) as [Grant[], Grant[]]
  const notIn = (others: Grant[]) => (grant: Grant) =>
    !others.some(({ organizationId, role }) => organizationId === grant.organizationId && role === grant.role)
  return { gains: granted.filter(notIn(withdrawn)), losses: withdrawn.filter(notIn(granted)) }
}

/** Whether the person ends up with less. `organization.roles` is highest first, and a promotion is no loss. */
export function isLoss({ changes, link }: Verdict, organization: Situation['organization']): boolean {
  const { gains, losses } = roleChanges(changes)
  const rank = ({ role }: Grant): number => organization?.roles.indexOf(role) ?? 0
  const isOutdone = (lost: Grant): boolean =>
    !organization?.multiRoles &&
    gains.some((gain) => gain.organizationId === lost.organizationId && rank(gain) < rank(lost))
  return link === 'suspend' || !losses.every(isOutdone)
}

export const isIdle = ({ changes, link }: Verdict): boolean => changes.length === 0 && !link
