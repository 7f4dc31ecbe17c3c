import type { AppAccount } from '../../database/generated/client.js'
import { fingerprintOf, isUpToDate, type WantedUser } from './scim-user.js'

// What it takes to bring one person up to date at an app.

export const OUTCOMES = [
  'created',
  'adopted',
  'updated',
  'reactivated',
  'stripped',
  'deactivated',
  'unchanged',
] as const

export type Outcome = (typeof OUTCOMES)[number]

/** A user at the app. */
export interface Seen {
  scimId: string
  active: boolean
  fingerprint: string | null
  groups: string[]
}

type Recorded = Pick<AppAccount, 'scimId' | 'scimActive' | 'scimFingerprint' | 'scimGroups'>

export interface Drift {
  outcome: Outcome
  detail: string
}

export const isRemoval = ({ outcome }: Drift): boolean => outcome === 'deactivated' || outcome === 'stripped'

/** The user as the app last confirmed them, for when it is not asked. */
export function lastSeen(account: Recorded | undefined): Seen | undefined {
  if (!account?.scimId) {
    return undefined
  }
  const { scimId, scimActive: active, scimFingerprint, scimGroups: groups } = account
  return { scimId, active, fingerprint: scimFingerprint?.split('.')[1] ?? null, groups }
}

/** `wanted` is undefined for someone who may not enter. If the app does not have them either, there is no drift. */
export function driftOf(
  wanted: WantedUser | undefined,
  seen: Seen | undefined,
  account: Recorded | undefined,
): Drift | undefined {
  const groups = wanted?.groups ?? []
  const lost = seen?.groups.filter((group) => !groups.includes(group)) ?? []
  const gained = groups.filter((group) => !seen?.groups.includes(group))
  const details = [...lost.map((group) => `leaves ${group}`), ...gained.map((group) => `joins ${group}`)]
  const drift = (outcome: Outcome): Drift => ({ outcome, detail: details.join('; ') })
  if (!seen) {
    return wanted && drift('created')
  }
  if (!wanted) {
    return drift(seen.active ? 'deactivated' : lost.length > 0 ? 'updated' : 'unchanged')
  }

  const isSame = isUpToDate(fingerprintOf(wanted.fields), seen.fingerprint ?? '', account?.scimFingerprint)
  if (!isSame) {
    details.unshift('the profile differs')
  }
  if (lost.length > 0) {
    return drift('stripped')
  }
  if (seen.scimId !== account?.scimId) {
    return drift('adopted')
  }
  if (!seen.active) {
    return drift('reactivated')
  }
  return drift(isSame && gained.length === 0 ? 'unchanged' : 'updated')
}
