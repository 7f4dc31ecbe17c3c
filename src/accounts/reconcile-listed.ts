import { Source, answersTo, governsAfter, mayResume, outranks } from '../access/authority.js'
import { emailKey, type Identity } from '../providers/identity.js'
import { withdrawalOfAll, withdrawalsFor } from './membership-changes.js'
import { reconcile } from './reconcile.js'
import {
  AccountLink,
  linkTo,
  refused,
  type Account,
  type Change,
  type Grant,
  type ProviderPolicy,
  type Refused,
  type Situation,
} from './situation.js'

export interface Verdict {
  /** With a refusal, only the roles that are taken. */
  changes: Change[]
  /** The link stops or starts to sign the person in. */
  link?: 'suspend' | 'resume'
  account?: 'disable' | 'enable'
  /** Why the profile is left as it is, and no role is given. */
  refusal?: Refused
  /** As `refusal`, where the provider has done nothing wrong. */
  doubt?: string
}

/**
 * SCIM has found an account by an address, and now names another before anyone has signed in. That is a rename, or it
 * corrects a mistake, and then the account is somebody else's.
 */
export function isMisattached(account: Account, link: AccountLink, pushedEmail: string | undefined): boolean {
  const key = emailKey(pushedEmail ?? account.email)
  return !!link.provisional && key !== link.addressKey && key !== emailKey(account.email)
}

/** Nothing that `reconcile` could refuse may stand in the way of shutting someone out. */
function verdictOnLeaver({ linked, isLastLocalAdmin }: Situation, policy: ProviderPolicy, source: Source): Verdict {
  const link = linkTo(linked, policy.id)
  if (!linked || !link) {
    return { changes: [] }
  }
  const isDecisive = answersTo(linked, { ...link, governs: governsAfter(source, link) }) && !isLastLocalAdmin
  return {
    changes: [],
    link: outranks(source, link.suspendedBy) ? 'suspend' : undefined,
    account: isDecisive && !linked.disabled ? 'disable' : undefined,
  }
}

/** What must change for an account to match a listing. Without an identity, the person is inactive or gone there. */
export function reconcileListed(
  situation: Situation,
  identity: Identity | undefined,
  policy: ProviderPolicy,
  source: Source,
): Verdict {
  if (!identity) {
    return verdictOnLeaver(situation, policy, source)
  }
  const { linked, holder } = situation
  const link = linkTo(linked, policy.id)
  // A filter that is too wide must not attach strangers to the accounts that are here.
  if (!linked && holder && source === 'sync') {
    const reason = linkTo(holder, policy.id)
      ? `"${identity.username ?? identity.externalId}" shares ${holder.email} with another entry of the directory, whose account it is. Give each its own address. If this entry replaces that one, remove the account's link to the provider.`
      : `${holder.email} already has an account. A sync does not link existing accounts: the user must sign in through this provider first.`
    return { changes: [], refusal: refused('emailInUse', reason) }
  }
  if (linked && link && !link.madeAccount && !linked.coreProviderId && isMisattached(linked, link, identity.email)) {
    return {
      changes: withdrawalOfAll(linked, policy),
      doubt: `SCIM now sends the email address ${identity.email}, but this account existed before as ${linked.email}. If it is the same user, change the account's email address. If not, remove its link to the provider.`,
    }
  }

  // Someone who is disabled is kept up to date all the same.
  const open = (account: Account | undefined): Account | undefined =>
    account && { ...account, disabled: false, links: account.links.map((held) => ({ ...held, suspendedBy: null })) }
  const outcome = reconcile({ ...situation, linked: open(linked), holder: open(holder) }, identity, policy)
  if (!Array.isArray(outcome)) {
    return { changes: withdrawalsFor(situation, identity, policy), refusal: outcome }
  }
  // While another source keeps the link suspended, it gives nothing new.
  if (!mayResume(source, link?.suspendedBy)) {
    return { changes: link?.suspendedBy ? withdrawalsFor(situation, identity, policy) : outcome }
  }
  return { changes: outcome, link: 'resume', account: linked?.disabledBy === policy.id ? 'enable' : undefined }
}

/** The roles that changes give and take. A role that only moves to another department is neither. */
export function roleChanges(changes: Change[]): { gains: Grant[]; losses: Grant[] } {
  const granted = changes.flatMap((change) => (change.kind === 'grant' ? change.grant : []))
  const withdrawn = changes.flatMap((change) => (change.kind === 'withdraw' ? change.grant : []))
  const notIn = (others: Grant[]) => (grant: Grant) =>
    !others.some(({ organizationId, role }) => organizationId === grant.organizationId && role === grant.role)
  return { gains: granted.filter(notIn(withdrawn)), losses: withdrawn.filter(notIn(granted)) }
}

/** Whether the person ends up with less. `organization.roles` is highest first, and a promotion is no loss. */
export function isLoss({ changes, link, account }: Verdict, organization: Situation['organization']): boolean {
  const { gains, losses } = roleChanges(changes)
  const rank = ({ role }: Grant): number => organization?.roles.indexOf(role) ?? 0
  const isOutdone = (lost: Grant): boolean =>
    !organization?.multiRoles &&
    gains.some((gain) => gain.organizationId === lost.organizationId && rank(gain) < rank(lost))
  return link === 'suspend' || account === 'disable' || !losses.every(isOutdone)
}

export const changesNothing = ({ changes, link, account }: Verdict): boolean =>
  changes.length === 0 && !link && !account
