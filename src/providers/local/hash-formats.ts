import { pbkdf2, timingSafeEqual } from 'node:crypto'
import { promisify } from 'node:util'
import { verifyArgon2 } from './argon2.js'

export type Verifier = (password: string) => Promise<boolean>

/** Anyone can make Holdfast check a hash, so its cost is bounded. */
function within(what: string, value: number, least: number, most: number): void {
  if (!(value >= least && value <= most)) {
    throw new Error(`has ${what} of ${value}, which must be from ${least} to ${most}`)
  }
}

function argon2(hash: string): Verifier | undefined {
  // Django puts its own name first.
  const [, standard, parameters = ''] =
    /^(?:argon2)?(\$argon2(?:id|i|d)\$(?:v=\d+\$)?([mtp=\d,]+)\$[\w+/]{11,}\$[\w+/]{22,})$/.exec(hash) ?? []
  if (!standard) {
    return undefined
  }
  const valueOf = (name: string): number => Number(new RegExp(`${name}=(\\d+)`).exec(parameters)?.[1])
  within('a memory cost', valueOf('m'), 8, 262_144)
  within('a number of passes', valueOf('t'), 1, 20)
  within('a parallelism', valueOf('p'), 1, 16)
  return (password) => verifyArgon2(standard, password)
}

function bcrypt(hash: string): Verifier | undefined {
  const [, cost] = /^\$2[aby]\$(\d\d)\$[./A-Za-z\d]{53}$/.exec(hash) ?? []
  if (!cost) {
    return undefined
  }
  within('a cost', Number(cost), 4, 15)
  // 2y is PHP's name for 2b.
  return async (password) => (await import('bcrypt')).compare(password, hash.replace(/^\$2y/, '$$2b'))
}

const PBKDF2_FORMS: { pattern: RegExp; salt: BufferEncoding; key: BufferEncoding }[] = [
  // Django
  { pattern: /^pbkdf2_(sha1|sha256|sha512)\$(\d+)\$([^$]+)\$([\w+/=]+)$/, salt: 'utf8', key: 'base64' },
  // Werkzeug
  { pattern: /^pbkdf2:(sha1|sha256|sha512):(\d+)\$([^$]+)\$([\da-f]+)$/, salt: 'utf8', key: 'hex' },
  // PHC, and passlib, which writes + as a dot
  {
    pattern: /^\$pbkdf2(?:-(sha1|sha256|sha512))?\$(?:i=)?(\d+)(?:,l=\d+)?\$([\w+/.=]+)\$([\w+/.=]+)$/,
    salt: 'base64',
    key: 'base64',
  },
]

function anyPbkdf2(hash: string): Verifier | undefined {
  const form = PBKDF2_FORMS.find(({ pattern }) => pattern.test(hash))
  if (!form) {
    return undefined
  }
  const [, digest = 'sha1', iterations, saltText = '', keyText = ''] = form.pattern.exec(hash) ?? []
  const bytesOf = (text: string, encoding: BufferEncoding): Buffer =>
    Buffer.from(encoding === 'base64' ? text.replaceAll('.', '+') : text, encoding)
  const salt = bytesOf(saltText, form.salt)
  const key = bytesOf(keyText, form.key)
  within('a number of iterations', Number(iterations), 1, 5_000_000)
  within('a length', key.length, 16, 64)
  return async (password) =>
    timingSafeEqual(await promisify(pbkdf2)(password, salt, Number(iterations), key.length, digest), key)
}

/** The error's message continues a sentence about the hash. */
export function verifierOf(hash: string): Verifier {
  const verifier = argon2(hash) ?? bcrypt(hash) ?? anyPbkdf2(hash)
  if (!verifier) {
    throw new Error('is not a whole bcrypt, PBKDF2 or argon2 hash')
  }
  return verifier
}
