// Whose word an account must follow, and what its owner cannot do to get out from under that.

/**
 * Who says that a person is inactive, the weakest first. A recheck is the directory's answer about that one person, and
 * a signal is a Shared Signals event.
 */
const SOURCES = ['recheck', 'sync', 'signal', 'scim'] as const

export type Source = (typeof SOURCES)[number]

export interface Tie {
  providerId: string
  /** A directory made the account, or a sync or SCIM lists it, and no admin has said otherwise. */
  governs?: boolean
  suspendedBy?: string | null
}

export interface TiedAccount {
  coreProviderId: string | null
  links: Tie[]
}

/** Whether this provider's "no" closes every way in. A bound account answers to its core provider alone. */
export const answersTo = ({ coreProviderId }: Pick<TiedAccount, 'coreProviderId'>, link: Tie): boolean =>
  coreProviderId === null ? !!link.governs : coreProviderId === link.providerId

/**
 * Whether the link governs once `source` has called its person inactive. A listing claims everyone in it. A signal claims
 * only an account that its provider made: a ban at a provider that someone has merely linked closes no other way in.
 */
export const governsAfter = (source: Source, link: Tie & { madeAccount?: boolean }): boolean =>
  !!link.governs || source === 'sync' || source === 'scim' || (source === 'signal' && !!link.madeAccount)

/** The link whose provider keeps the account shut, if one does. */
export const linkThatShutsOut = (account: TiedAccount): Tie | undefined =>
  account.links.find((link) => link.suspendedBy && answersTo(account, link))

/** Whether `source` may overwrite what has suspended a link. */
export const outranks = (source: Source, suspendedBy: string | null | undefined): boolean =>
  SOURCES.indexOf(source) > SOURCES.indexOf(suspendedBy as Source)

/** Each source takes back only its own word. A sync reads the same directory as a recheck. */
export const mayResume = (source: Source, suspendedBy: string | null | undefined): boolean =>
  suspendedBy === source || (source === 'sync' && suspendedBy === 'recheck')

/** Whether only an admin may remove a link. Its owner could otherwise drop the provider's word, and go on. */
export const isAdminsToRemove = (link: Tie): boolean => !!link.governs || !!link.suspendedBy

export interface Deletable {
  disabled: boolean
  deletionByAdmin: boolean
  links: (Tie & { scimModifiedAt: Date | null })[]
}

/**
 * Why a planned deletion must wait. The account is all that remembers a ban. And SCIM, unlike a directory, is never
 * asked: it could not deactivate the new account that the next sign-in would make.
 */
export function deletionObstacle({ disabled, deletionByAdmin, links }: Deletable): string | undefined {
  if (disabled || links.some(({ suspendedBy }) => suspendedBy)) {
    return 'The account is disabled here or at a provider, and deleting it would lift that.'
  }
  const provisioned = links.find(({ governs, scimModifiedAt }) => governs && scimModifiedAt)
  if (provisioned && !deletionByAdmin) {
    return `"${provisioned.providerId}" provisions this account, so only a superadmin can delete it.`
  }
  return undefined
}
