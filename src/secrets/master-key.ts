import { randomBytes } from 'node:crypto'
import { chmodSync, chownSync, existsSync, realpathSync, statSync } from 'node:fs'
import { join } from 'node:path'
import type { Database, Transaction } from '../database/database.js'
import { masterKeysSchema } from '../environment/declaration.js'
import { messageOf, OperatorError } from '../environment/operator-error.js'
import { writePrivateFile } from '../environment/private-file.js'
import { readSecretFile, type Settings } from '../environment/settings.js'
import { keyIdIn, KeyRing } from './key-ring.js'
import { serviceKeyRow } from './service-keys.js'
import { Vault } from './vault.js'

/** Service keys that only show which master keys a database needs. The second is there while a rotation lasts. */
export const KEY_CHECK = 'master-key-check'
export const NEXT_KEY_CHECK = 'next-master-key-check'

export interface KeyCheck {
  name: string
  sealed: string
}

/** So that Vault is needed at the start alone. */
const unwrapped = new Map<string, Buffer>()

/** Where the master keys are kept: in a setting, or in a file that is read again at each use. */
export class MasterKeys {
  /** Undefined when they are in the environment. */
  readonly file: string | undefined

  constructor(private readonly settings: Settings) {
    this.file = settings.masterKey ? settings.files.masterKey : join(settings.dataDir, 'master.key')
  }

  get exist(): boolean {
    return !this.file || existsSync(this.file)
  }

  /** The newest first. */
  async read(): Promise<[Buffer, ...Buffer[]]> {
    return (await Promise.all(this.texts().map((text) => this.unwrap(text)))) as [Buffer, ...Buffer[]]
  }

  /** A new key, as it is written into the setting or the file. */
  async make(): Promise<string> {
    if (!this.settings.vaultTransitKey) {
      return randomBytes(32).toString('base64')
    }
    return new Vault(this.settings).newKey().catch((error: unknown) => {
      throw new OperatorError(`No master key was made. ${messageOf(error)}`)
    })
  }

  /** Puts a new key before those of the file, which keeps its owner and its mode. */
  async addTo(file: string): Promise<void> {
    const text = await this.make()
    await this.unwrap(text)
    if (!existsSync(file)) {
      return writePrivateFile(file, `${text}\n`)
    }
    const path = realpathSync(file)
    const { uid, gid, mode } = statSync(file)
    writePrivateFile(path, `${[text, ...this.texts()].join('\n')}\n`)
    if (process.getuid?.() === 0) {
      chownSync(path, uid, gid)
    }
    chmodSync(path, mode)
  }

  private texts(): string[] {
    if (!this.file) {
      return this.settings.masterKey ?? []
    }
    if (!this.exist) {
      throw new OperatorError(`The master key is missing. Restore ${this.file}, or set HOLDFAST_MASTER_KEY.`)
    }
    const texts = masterKeysSchema.safeParse(readSecretFile(this.file)).data
    if (!texts) {
      throw new OperatorError(`${this.file} does not hold a master key (32 bytes in base64). Restore it from a copy.`)
    }
    return texts
  }

  private async unwrap(text: string): Promise<Buffer> {
    if (!text.startsWith('vault:')) {
      return Buffer.from(text, 'base64')
    }
    try {
      const key = unwrapped.get(text) ?? (await new Vault(this.settings).unwrap(text))
      if (key.length !== 32) {
        throw new Error(`It has ${key.length} bytes, and not 32.`)
      }
      unwrapped.set(text, key)
      return key
    } catch (error) {
      throw new OperatorError(`The master key cannot be unwrapped. ${messageOf(error)}`)
    }
  }
}

export const keyChecksOf = (tx: Transaction): Promise<KeyCheck[]> =>
  tx.serviceKey.findMany({ where: { name: { in: [KEY_CHECK, NEXT_KEY_CHECK] } }, select: { name: true, sealed: true } })

/** Proves that the ring opens a database or a backup, and makes it seal as all other instances do. */
export function fitRing(ring: KeyRing, checks: KeyCheck[], what = 'this database'): KeyRing {
  try {
    for (const { name, sealed } of checks) {
      ring.open(serviceKeyRow(name), sealed)
    }
  } catch (error) {
    throw new OperatorError(
      `The master key does not open ${what}. ${messageOf(error)} Set HOLDFAST_MASTER_KEY to the original key.`,
    )
  }
  const latest = checks.find(({ name }) => name === NEXT_KEY_CHECK) ?? checks[0]
  if (latest) {
    ring.sealUnder(keyIdIn(latest.sealed))
  }
  return ring
}

/** Finds the master key, or makes it for a new embedded database, and proves that it is this database's key. */
export async function openKeyRing(db: Database, settings: Settings): Promise<KeyRing> {
  const keys = new MasterKeys(settings)
  const isNew = (await db.serviceKey.count()) === 0
  if (isNew && keys.file && !keys.exist) {
    await keys.addTo(keys.file)
  }
  const ring = new KeyRing(...(await keys.read()))
  // Of two instances that start at once, the second meets the first one's key below.
  if (isNew) {
    const data = { name: KEY_CHECK, sealed: ring.seal(serviceKeyRow(KEY_CHECK), true) }
    await db.serviceKey.createMany({ data, skipDuplicates: true })
  }
  return fitRing(ring, await keyChecksOf(db))
}
