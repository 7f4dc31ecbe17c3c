import type { Site } from '../http/route-access.js'

// A token or a key is never stronger than its account is now, nor than the way by which it was got.

export interface Rights {
  isAdmin: boolean
  isAuditor: boolean
  /** The organizations in which they are an admin. */
  adminOf: string[]
}

export interface Origin {
  /** The site that it was given to. */
  home: Site
  /** Its session was opened on another site. */
  isHandedOver: boolean
  /** The type of the provider behind it never signs a superadmin in. */
  refusesAdmins: boolean
}

/**
 * An app behind a proxy sees the tokens of its host. They open that app, and nothing else.
 *
 * Anyone who is signed in can have a host seen behind a proxy. So that takes nothing from a sign-in on the host itself.
 */
export function onlyOpensApp({ home, isHandedOver }: Origin): boolean {
  return home.id !== home.realm.id && (home.forwardAuth || (home.seenBehindProxy && isHandedOver))
}

/** A site's applications see the tokens of that site, so those count only for the site's own organization. */
export function rightsOf(account: Rights, origin: Origin): Rights {
  if (onlyOpensApp(origin)) {
    return { isAdmin: false, isAuditor: false, adminOf: [] }
  }
  const { home, refusesAdmins } = origin
  const onMain = home.id === null
  return {
    isAdmin: account.isAdmin && onMain && !refusesAdmins,
    isAuditor: account.isAuditor && onMain,
    adminOf: account.adminOf.filter((organizationId) => onMain || organizationId === home.organizationId),
  }
}
