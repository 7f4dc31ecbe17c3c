import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto'

const FORMAT = 'hf1'
const NONCE_BYTES = 12
const TAG_BYTES = 16

export class SealError extends Error {}

const derive = (master: Buffer, purpose: string, bytes: number): Buffer =>
  Buffer.from(hkdfSync('sha256', master, '', `holdfast ${purpose}`, bytes))

export const keyIdOf = (master: Buffer): string => derive(master, 'key id', 6).toString('hex')

export const keyIdIn = (sealed: string): string => sealed.split('.')[1] ?? ''

/**
 * Seals JSON values with AES-256-GCM, as `hf1.<key id>.<nonce, ciphertext and tag in base64url>`.
 * `row` names where the value is stored, so a value that is copied to another row does not open.
 */
export class KeyRing {
  private readonly keys = new Map<string, Buffer>()
  private currentId: string

  /** Seals under `current`, and opens what any of the keys sealed. */
  constructor(current: Buffer, ...earlier: Buffer[]) {
    for (const master of [current, ...earlier]) {
      this.add(master)
    }
    this.currentId = keyIdOf(current)
  }

  get ids(): string[] {
    return [...this.keys.keys()]
  }

  get sealingId(): string {
    return this.currentId
  }

  add(master: Buffer): void {
    this.keys.set(keyIdOf(master), derive(master, 'sealing', 32))
  }

  sealUnder(id: string): void {
    this.key(id)
    this.currentId = id
  }

  seal(row: string, value: unknown): string {
    const nonce = randomBytes(NONCE_BYTES)
    const cipher = createCipheriv('aes-256-gcm', this.key(this.currentId), nonce).setAAD(Buffer.from(row))
    const body = Buffer.concat([nonce, cipher.update(JSON.stringify(value)), cipher.final(), cipher.getAuthTag()])
    return `${FORMAT}.${this.currentId}.${body.toString('base64url')}`
  }

  open<T>(row: string, sealed: string): T {
    const [format, keyId = '', text = ''] = sealed.split('.')
    if (format !== FORMAT) {
      throw new SealError(`The value of ${row} is not in a sealed format that this release knows.`)
    }
    const key = this.key(keyId)
    try {
      const body = Buffer.from(text, 'base64url')
      const decipher = createDecipheriv('aes-256-gcm', key, body.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES })
      decipher.setAAD(Buffer.from(row)).setAuthTag(body.subarray(-TAG_BYTES))
      const plain = Buffer.concat([decipher.update(body.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()])
      return JSON.parse(plain.toString()) as T
    } catch {
      throw new SealError(`The sealed value of ${row} is damaged, or belongs to another row.`)
    }
  }

  private key(id: string): Buffer {
    const key = this.keys.get(id)
    if (!key) {
      throw new SealError(`The value was sealed under the key ${id}, but the master key is ${this.ids.join(' or ')}.`)
    }
    return key
  }
}
