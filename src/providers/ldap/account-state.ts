import { InvalidCredentialsError, ResultCodeError } from 'ldapts'
import { Fault } from '../checklist.js'
import type { Entry } from './entry.js'

export const STATE_ATTRIBUTES = [
  'userAccountControl',
  'accountExpires',
  'pwdAccountLockedTime',
  'pwdEndTime',
  'nsAccountLock',
  'krbPrincipalExpiration',
  // These two show that an entry is an Active Directory account.
  'sAMAccountName',
  'objectGUID',
]

const ACCOUNTDISABLE = 0x2
/** From 1601, where Windows counts from, to 1970. */
const WINDOWS_EPOCH_MS = 11_644_473_600_000

const generalizedTime = (text = ''): number =>
  Date.parse(text.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d).*Z$/, '$1-$2-$3T$4:$5:$6Z'))

/**
 * Why the directory has shut this person out, if it has. A lockout after wrong passwords is not among the reasons:
 * anyone can cause one, and could then end other people's sessions.
 */
export function disabledReason(entry: Entry, now = Date.now()): string | undefined {
  if (Number(entry.first('userAccountControl')) & ACCOUNTDISABLE) {
    return 'the account is disabled (userAccountControl)'
  }
  const expires = Number(entry.first('accountExpires'))
  if (expires > 0 && expires / 10_000 - WINDOWS_EPOCH_MS <= now) {
    return 'the account has expired (accountExpires)'
  }
  if (entry.first('pwdAccountLockedTime')?.startsWith('00000101')) {
    return 'the account is permanently locked (pwdAccountLockedTime)'
  }
  if (entry.first('nsAccountLock')?.toLowerCase() === 'true') {
    return 'the account is disabled (nsAccountLock)'
  }
  const ended = ['pwdEndTime', 'krbPrincipalExpiration'].find((name) => generalizedTime(entry.first(name)) <= now)
  return ended && `the account has expired (${ended})`
}

/** Every Active Directory account has a userAccountControl. Without it, nobody can say that this one is enabled. */
export function hiddenStateFault(entry: Entry): Fault | undefined {
  if (!entry.first('sAMAccountName') || !entry.first('objectGUID') || entry.first('userAccountControl')) {
    return undefined
  }
  return new Fault(
    `The service account cannot read userAccountControl of ${entry.dn}, so a disabled account would look enabled.`,
    'Let the account in bindDn read userAccountControl and accountExpires of all users: delegate "Read all user information" to it, or add it to "Pre-Windows 2000 Compatible Access".',
  )
}

/** The `data` code in the message of a bind that Active Directory refuses. */
const AD_REASONS: Record<string, string> = {
  '525': 'no such account',
  '52e': 'wrong password',
  '530': 'sign-in is not allowed at this time',
  '531': 'sign-in is not allowed from this machine',
  '532': 'the password has expired',
  '533': 'the account is disabled',
  '701': 'the account has expired',
  '773': 'the password must be changed',
  '775': 'the account is locked out',
}

/** Constraint violation, inappropriate authentication and unwilling to perform: how other servers say "locked". */
const REFUSING_CODES = [19, 48, 53]

/** Why a bind was refused. Undefined when the error says nothing about the person. */
export function bindRefusal(error: unknown): string | undefined {
  if (error instanceof InvalidCredentialsError) {
    const code = /\bdata ([0-9a-f]{3,})\b/i.exec(error.message)?.[1]?.toLowerCase()
    return code ? `${AD_REASONS[code] ?? 'refused'} (Active Directory code ${code})` : 'wrong password'
  }
  return error instanceof ResultCodeError && REFUSING_CODES.includes(error.code) ? error.message : undefined
}
