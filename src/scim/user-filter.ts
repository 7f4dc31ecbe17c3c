import type { Prisma } from '../database/generated/client.js'
import { emailKey } from '../providers/identity.js'
import { exact, flag, present, text, time, type Term } from './filter.js'

// The attributes by which users can be filtered, each as a condition on their links.

export type LinkWhere = Prisma.IdentityLinkWhereInput

const EVERYONE: LinkWhere = { userId: { not: '' } }
const NOBODY: LinkWhere = { NOT: EVERYONE }

const byAddress: Term<LinkWhere> = (op, value) => ({ user: { emailKey: text(op, value, emailKey) } })

const byActive: Term<LinkWhere> = (op, value) => {
  if (op === 'pr') {
    return EVERYONE
  }
  const suspended = present('suspendedBy', { equals: 'scim' })
  return flag(op, value) ? { NOT: suspended } : suspended
}

export const USER_FILTER_TERMS: Record<string, Term<LinkWhere>> = {
  id: (op, value) => ({ userId: exact(op, value) }),
  username: (op, value) => ({
    OR: [present('scimName', text(op, value, emailKey)), { scimName: null, ...byAddress(op, value) }],
  }),
  externalid: (op, value) => present('scimExternalId', exact(op, value)),
  displayname: (op, value) => ({ user: { name: text(op, value) } }),
  'name.givenname': (op, value) => ({ user: present('firstName', text(op, value)) }),
  'name.familyname': (op, value) => ({ user: present('lastName', text(op, value)) }),
  emails: byAddress,
  'emails.value': byAddress,
  // An account has one address, which is its primary one and that of its work.
  'emails.type': (op, value) => (op === 'pr' || String(value).toLowerCase() === 'work' ? EVERYONE : NOBODY),
  'emails.primary': (op, value) => (flag(op, value) ? EVERYONE : NOBODY),
  active: byActive,
  'groups.value': (op, value) => ({ scimGroups: { some: { groupId: exact(op, value) } } }),
  'meta.created': (op, value) => ({ createdAt: time(op, value) }),
  'meta.lastmodified': (op, value) => ({
    OR: [present('scimModifiedAt', time(op, value)), { scimModifiedAt: null, createdAt: time(op, value) }],
  }),
}

/** The name, if the whole filter is `userName eq "<name>"`. */
export function soleUserNameIn(filter: string | undefined): string | undefined {
  return /^\s*userName\s+eq\s+"([^"\\\0]+)"\s*$/i.exec(filter ?? '')?.[1]
}
