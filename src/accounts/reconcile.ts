import type { ProblemCode } from '../http/problems.js'
import { domainOf, emailKey, type Identity } from '../providers/identity.js'
import type { ProviderRecord } from '../providers/provider-settings.js'
import { mappedDepartment, mappedRoles, type OrganizationRules } from './mapping.js'

export interface Profile {
  email: string
  name: string
  firstName: string | null
  lastName: string | null
}

export interface Grant {
  organizationId: string
  role: string
  department: string | null
  readOnly: boolean
}

export interface Account extends Profile {
  id: string
  isAdmin: boolean
  disabled: boolean
  coreProviderId: string | null
  /** The provider that disabled it, if one did. */
  disabledBy?: string | null
  links: { providerId: string; externalId: string; suspendedBy?: string | null }[]
  memberships: (Grant & { id: string; providerId: string | null })[]
}

/** All that is stored and bears on one identity. */
export interface Situation {
  /** A listing is what a sync or SCIM says of someone who is not here. */
  occasion: 'signIn' | 'keepalive' | 'listing'
  /** The account that is linked to the identity's external id. */
  linked?: Account
  /** The account that has the identity's address. It may be the same one. */
  holder?: Account
  isLastLocalAdmin: boolean
  organization?: OrganizationRules & { isFull: boolean }
}

export type ProviderPolicy = Pick<
  ProviderRecord,
  | 'id'
  | 'coreIdProvider'
  | 'createUsers'
  | 'linkByEmail'
  | 'emailDomains'
  | 'ignoreEmailVerified'
  | 'memberRole'
  | 'memberDepartment'
> & { openRegistration: boolean; refusesAdmins: boolean }

export type Change =
  | { kind: 'create'; profile: Profile }
  | { kind: 'link'; externalId: string }
  | { kind: 'bind' }
  | { kind: 'profile'; fields: Partial<Profile> }
  | { kind: 'withdraw'; membershipId: string; grant: Grant }
  | { kind: 'grant'; grant: Grant }

export interface Refused {
  kind: 'refused'
  code: ProblemCode
  reason: string
}

export const refused = (code: ProblemCode, reason: string): Refused => ({ kind: 'refused', code, reason })

/** What must change for the account to match the provider, or why the person is refused. Empty when they agree. */
export function reconcile(situation: Situation, identity: Identity, policy: ProviderPolicy): Change[] | Refused {
  const account = situation.linked ?? situation.holder
  const email = identity.email ?? situation.linked?.email
  if (!email)
    return refused(
      'emailMissing',
      'The provider sent no usable email address. Release one, or name its attribute in the config.',
    )
  const refusal =
    addressRefusal(email, identity, policy) ??
    (account && accountRefusal(account, policy)) ??
    (situation.linked ? renameRefusal(situation) : linkRefusal(situation, identity, policy))
  if (refusal) return refusal

  // Binding takes credentials away for good, so a listing binds only the accounts that it makes.
  const mayBind = situation.occasion === 'signIn' || !account
  const binds = policy.coreIdProvider && mayBind && !account?.coreProviderId
  if (binds && situation.isLastLocalAdmin) {
    return refused(
      'lastLocalAdmin',
      'Binding would remove the password of the last local superadmin. Add another one first.',
    )
  }
  const bound = binds || account?.coreProviderId === policy.id
  const memberships = membershipChanges(situation, identity, policy, bound)
  if (!Array.isArray(memberships)) return memberships

  const asserted = profileOf(identity, email)
  const changes: Change[] = []
  if (!account) changes.push({ kind: 'create', profile: asserted })
  const link = situation.linked?.links.find(({ providerId }) => providerId === policy.id)
  if (!situation.linked || (link && link.externalId !== identity.externalId))
    changes.push({ kind: 'link', externalId: identity.externalId })
  if (binds) changes.push({ kind: 'bind' })
  if (account) {
    const trusted = !policy.openRegistration || identity.emailVerified === true
    const wanted = bound
      ? { ...asserted, email: trusted ? email : account.email }
      : { firstName: account.firstName ?? asserted.firstName, lastName: account.lastName ?? asserted.lastName }
    const fields = Object.entries(wanted).filter(([key, value]) => account[key as keyof Profile] !== value)
    if (fields.length > 0) changes.push({ kind: 'profile', fields: Object.fromEntries(fields) })
  }
  return [...changes, ...memberships]
}

function profileOf({ name, firstName, lastName }: Identity, email: string): Profile {
  const joined = [firstName, lastName].filter(Boolean).join(' ')
  return { email, name: name ?? (joined || email), firstName: firstName ?? null, lastName: lastName ?? null }
}

function addressRefusal(email: string, identity: Identity, policy: ProviderPolicy): Refused | undefined {
  if (identity.emailVerified === false && !policy.ignoreEmailVerified) {
    return refused('emailNotVerified', `The provider says that ${email} is not verified.`)
  }
  if (policy.emailDomains.length > 0 && !policy.emailDomains.includes(domainOf(email))) {
    return refused('emailDomainRefused', `${email} is not in emailDomains (${policy.emailDomains.join(', ')}).`)
  }
  return undefined
}

function accountRefusal(account: Account, policy: ProviderPolicy): Refused | undefined {
  if (account.coreProviderId !== null && account.coreProviderId !== policy.id) {
    return refused(
      'boundToAnotherProvider',
      `The account is bound to "${account.coreProviderId}". A superadmin can unbind it.`,
    )
  }
  if (account.disabled) return refused('accountDisabled', 'The account is disabled.')
  const suspendedBy = account.links.find(({ providerId }) => providerId === policy.id)?.suspendedBy
  if (suspendedBy)
    return refused('accountDisabled', `The provider has said that this person is inactive (${suspendedBy}).`)
  if (account.isAdmin && policy.refusesAdmins)
    return refused('adminRefused', 'This type of provider never signs a superadmin in.')
  return undefined
}

function renameRefusal({ linked, holder }: Situation): Refused | undefined {
  if (!linked || !holder || emailKey(holder.email) === emailKey(linked.email)) return undefined
  return refused(
    'emailInUse',
    `The provider now gives ${linked.email} the address ${holder.email}, which another account has.`,
  )
}

function linkRefusal({ holder, occasion }: Situation, identity: Identity, policy: ProviderPolicy): Refused | undefined {
  if (occasion === 'keepalive') return refused('unknownUser', 'The account is no longer linked to this identity.')
  // ignoreEmailVerified may let a stranger have a new account, but never somebody else's.
  if (policy.openRegistration && identity.emailVerified !== true && (holder || !policy.ignoreEmailVerified)) {
    return refused(
      'emailNotVerified',
      `Anyone can register at this provider, and it does not say that ${identity.email} is verified.`,
    )
  }
  if (!holder) {
    return policy.createUsers
      ? undefined
      : refused('unknownUser', `${identity.email} has no account, and createUsers is off.`)
  }
  if (holder.links.some((link) => link.providerId === policy.id)) {
    return refused(
      'emailInUse',
      `${holder.email} is linked to another id of this provider. If it is the same person, remove that link.`,
    )
  }
  return policy.linkByEmail
    ? undefined
    : refused('emailInUse', `${holder.email} has an account, and linkByEmail is off.`)
}

const isSameRole = (a: Grant, b: Grant): boolean =>
  a.organizationId === b.organizationId && a.role === b.role && a.department === b.department

const isSameGrant = (a: Grant, b: Grant): boolean => isSameRole(a, b) && a.readOnly === b.readOnly

function membershipChanges(
  situation: Situation,
  { attributes }: Identity,
  policy: ProviderPolicy,
  bound: boolean,
): Change[] | Refused {
  const { organization, occasion } = situation
  const all = (situation.linked ?? situation.holder)?.memberships ?? []
  const mapped = policy.memberRole.type !== 'none' || policy.memberDepartment.type !== 'none'
  // Without a mapping, the provider only makes a first membership, which is then the admins' to edit.
  const own = all.filter((held) => held.providerId === policy.id && (mapped || held.readOnly))
  const others = all.filter((held) => !own.includes(held))
  const isHere = (held: Grant): boolean => held.organizationId === organization?.id

  let wanted: Grant[] = []
  if (
    organization &&
    (mapped || (!others.some(isHere) && (occasion === 'signIn' || !situation.linked || own.some(isHere))))
  ) {
    const department = mappedDepartment(policy.memberDepartment, attributes, organization)
    if (department === undefined)
      return refused('departmentRequired', 'The provider sent no department, and the mapping requires one.')
    wanted = mappedRoles(policy.memberRole, attributes, organization)
      .map((role) => ({ organizationId: organization.id, role, department, readOnly: bound && mapped }))
      .filter((grant) => grant.readOnly || !others.some((held) => isSameRole(held, grant)))
    if (wanted.length > 0 && organization.isFull && !all.some(isHere)) {
      return refused('memberLimitReached', `"${organization.id}" has reached its memberLimit.`)
    }
  }
  const withdrawn = own.filter((held) => !wanted.some((grant) => isSameGrant(held, grant)))
  const granted = wanted.filter((grant) => !own.some((held) => isSameGrant(held, grant)))
  return [
    ...withdrawn.map(({ id, organizationId, role, department, readOnly }): Change => ({
      kind: 'withdraw',
      membershipId: id,
      grant: { organizationId, role, department, readOnly },
    })),
    ...granted.map((grant): Change => ({ kind: 'grant', grant })),
  ]
}
