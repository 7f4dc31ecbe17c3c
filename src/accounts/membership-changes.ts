import { Identity } from '../providers/identity.js'
import { mappedDepartment, mappedRoles } from './mapping.js'
import { ProviderPolicy, Refused, refused, Situation, type Account, type Change, type Grant } from './situation.js'

const isSameRole = (a: Grant, b: Grant): boolean =>
  a.organizationId === b.organizationId && a.role === b.role && a.department === b.department

const isSameGrant = (a: Grant, b: Grant): boolean => isSameRole(a, b) && a.readOnly === b.readOnly

type Held = Account['memberships'][number]

const hasMapping = ({ memberRole, memberDepartment }: ProviderPolicy): boolean =>
  memberRole.type !== 'none' || memberDepartment.type !== 'none'

/** Without a mapping, the provider only makes a first membership, which is then the admins' to edit. */
const managedBy = (policy: ProviderPolicy, memberships: Held[]): Held[] =>
  memberships.filter((held) => held.providerId === policy.id && (hasMapping(policy) || held.readOnly))

const withdrawal = ({ id, organizationId, role, department, readOnly }: Held): Change => ({
  kind: 'withdraw',
  membershipId: id,
  grant: { organizationId, role, department, readOnly },
})

/** What makes the provider's memberships equal to what it asserts. */
export function membershipChanges(
  situation: Situation,
  { attributes }: Identity,
  policy: ProviderPolicy,
  bound: boolean,
): Change[] | Refused {
  const { organization, occasion } = situation
  const all = (situation.linked ?? situation.holder)?.memberships ?? []
  const mapped = hasMapping(policy)
  const own = managedBy(policy, all)
  const others = all.filter((held) => !own.includes(held))
  const isHere = (held: Grant): boolean => held.organizationId === organization?.id

  let wanted: Grant[] = []
  if (
    organization &&
    (mapped || (!others.some(isHere) && (occasion === 'signIn' || !situation.linked || own.some(isHere))))
  ) {
    const department = mappedDepartment(policy.memberDepartment, attributes, organization)
    if (department === undefined) {
      return refused('departmentRequired', 'The provider sent no department, and the mapping requires one.')
    }
    wanted = mappedRoles(policy.memberRole, attributes, organization)
      .map((role) => ({ organizationId: organization.id, role, department, readOnly: bound && mapped }))
      .filter((grant) => grant.readOnly || !others.some((held) => isSameRole(held, grant)))
    if (wanted.length > 0 && organization.isFull && !all.some(isHere)) {
      return refused(
        'memberLimitReached',
        `The organization "${organization.id}" has reached its member limit (memberLimit).`,
      )
    }
  }
  const withdrawn = own.filter((held) => !wanted.some((grant) => isSameGrant(held, grant)))
  const granted = wanted.filter((grant) => !own.some((held) => isSameGrant(held, grant)))
  return [...withdrawn.map(withdrawal), ...granted.map((grant): Change => ({ kind: 'grant', grant }))]
}

/** The roles that the provider no longer gives. They go whatever else is refused. A promotion takes nothing. */
export function withdrawalsFor(
  { linked, organization }: Situation,
  { attributes }: Identity,
  policy: ProviderPolicy,
): Change[] {
  if (!hasMapping(policy)) {
    return []
  }
  const given = organization ? mappedRoles(policy.memberRole, attributes, organization) : []
  const rank = (role: string): number => organization?.roles.indexOf(role) ?? 0
  const isStillGiven = ({ organizationId, role }: Grant): boolean =>
    organizationId === organization?.id &&
    given.some((other) => other === role || (!organization.multiRoles && rank(other) < rank(role)))
  return managedBy(policy, linked?.memberships ?? [])
    .filter((held) => !isStillGiven(held))
    .map(withdrawal)
}

/** All the roles that the provider's mapping has given. */
export const withdrawalOfAll = (account: Account, policy: ProviderPolicy): Change[] =>
  managedBy(policy, account.memberships).map(withdrawal)
