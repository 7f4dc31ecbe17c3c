import { storable } from '../audit/audit.js'
import { isObject } from '../http/merge-patch.js'

/** Whom an event is about, as far as Holdfast can use it (RFC 9493, and SSF 1.0, 3). */
export interface Subject {
  /** The names of one person. */
  ids: { iss: string; sub: string }[]
  emails: string[]
  sessionId?: string
}

/** Keycloak's session id when an admin signs someone out everywhere. */
const EVERY_SESSION = 'ALL'

export const isName = (value: unknown): value is string =>
  typeof value === 'string' && value !== '' && storable(value, 2000) === value

/** Google, and drafts of RISC, have `subject_type` and write `iss-sub`. */
function formatOf(identifier: unknown): string | undefined {
  const format = isObject(identifier) ? (identifier.format ?? identifier.subject_type) : undefined
  return typeof format === 'string' ? format.replace('-', '_') : undefined
}

function namesIn(user: unknown): Subject {
  const aliases = isObject(user) && formatOf(user) === 'aliases' ? user.identifiers : undefined
  const subject: Subject = { ids: [], emails: [] }
  for (const identifier of (Array.isArray(aliases) ? aliases.slice(0, 10) : [user]).filter(isObject)) {
    const { iss, sub, email } = identifier
    const format = formatOf(identifier)
    if ((format === 'iss_sub' || format === 'id_token_claims') && isName(iss) && isName(sub)) {
      subject.ids.push({ iss, sub })
    } else if (format === 'email' && isName(email)) {
      subject.emails.push(email)
    }
  }
  return subject
}

function sessionIdIn(session: unknown): string | undefined {
  const id = isObject(session) && formatOf(session) === 'opaque' ? session.id : undefined
  return isName(id) && id !== EVERY_SESSION ? id : undefined
}

/** Undefined if it names no person and no session in a format that is known here. */
export function readSubject(identifier: unknown): Subject | undefined {
  if (!isObject(identifier)) {
    return undefined
  }
  // Before SSF 1.0 a complex subject had no format, and Okta still sends it so.
  const isComplex = (formatOf(identifier) ?? 'complex') === 'complex'
  const person = isComplex ? identifier.user : identifier
  const subject = { ...namesIn(person), sessionId: sessionIdIn(isComplex ? identifier.session : identifier) }
  return namesPerson(subject) || subject.sessionId ? subject : undefined
}

export const namesPerson = ({ ids, emails }: Subject): boolean => ids.length + emails.length > 0
