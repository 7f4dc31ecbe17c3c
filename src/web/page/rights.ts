import type { Rights } from '../../client/index.js'

/** A superadmin or an auditor. */
export const seesAll = ({ isAdmin, isAuditor }: Rights): boolean => isAdmin || isAuditor

export const hasConsole = (rights: Rights): boolean => seesAll(rights) || rights.adminOf.length > 0

export const manages = ({ isAdmin, adminOf }: Rights, organization: string | null | undefined): boolean =>
  isAdmin || (!!organization && adminOf.includes(organization))
