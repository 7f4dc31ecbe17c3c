import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleInit } from '@nestjs/common'
import { calculateJwkThumbprint, type JSONWebKeySet } from 'jose'
import { createPrivateKey, createPublicKey, generateKeyPair, type JsonWebKey, type KeyObject } from 'node:crypto'
import { promisify } from 'node:util'
import { audit, type AuditFacts } from '../audit/audit.js'
import { ALL } from '../database/changes.js'
import { Chores } from '../database/chores.js'
import { Database, secondsFromNow, type Transaction } from '../database/database.js'
import type { SigningKey as Row } from '../database/generated/client.js'
import { lockName } from '../database/locks.js'
import { SETTINGS, type Settings } from '../environment/settings.js'
import { invalidInput, notFound } from '../http/problems.js'
import { makeKeyPair } from '../providers/saml-xml/key-pair.js'
import { KeyRing } from '../secrets/key-ring.js'
import { serviceKeyRow } from '../secrets/service-keys.js'

/** Apart, so that no ID token can pass for an access token. An old ID token may still come back with a logout. */
const PURPOSES = {
  access: { algorithms: ['ES256'], overlapSeconds: 3600 },
  apps: { algorithms: ['RS256', 'ES256'], overlapSeconds: 30 * 86_400 },
  saml: { algorithms: ['RS256'], overlapSeconds: 30 * 86_400 },
}

/** How long a key is published before it signs, so that those who cache the set have it by then. */
export const NOTICE_SECONDS = 86_400

const RELOAD_SECONDS = 5

/** Where a database from before rotation has its one key. */
const FIRST_KEY = 'access-token-signing'

export type Purpose = keyof typeof PURPOSES

export interface SigningKey extends Omit<Row, 'sealed'> {
  privateKey: KeyObject
  publicKey: KeyObject
  /** In PEM. Only a key for SAML has one. */
  certificate?: string
}

type KeyMaterial = Pick<SigningKey, 'privateKey' | 'certificate'>
type SealedKey = JsonWebKey & { certificate?: string }

/** Most SAML apps pin a certificate, so that key changes only when an admin names it. */
const isForTokens = (purpose: string): boolean => purpose !== 'saml'

const rowOf = (id: string): string => `signing_key/${id}`

async function newKey(purpose: Purpose, alg: string): Promise<KeyMaterial> {
  if (purpose === 'saml') {
    const { privateKey, certificate } = await makeKeyPair()
    return { privateKey: createPrivateKey(privateKey), certificate }
  }
  const generate = promisify(generateKeyPair)
  return alg === 'RS256' ? generate('rsa', { modulusLength: 2048 }) : generate('ec', { namedCurve: 'P-256' })
}

@Injectable()
export class SigningKeys implements OnModuleInit, OnApplicationBootstrap {
  /** The latest to become active comes first. */
  private keys: SigningKey[] = []
  private loading: { at: number; done: Promise<void> } | undefined
  private following: Promise<void> | undefined
  private loads = { begun: 0, latest: 0 }

  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
    private readonly chores: Chores,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {
    db.changes.subscribe((topic) => {
      if (topic === 'signing_key' || topic === ALL) {
        this.following = this.load().catch(() => undefined)
      }
    })
  }

  onModuleInit(): Promise<void> {
    return this.ensure('access')
  }

  onApplicationBootstrap(): void {
    this.chores.every(RELOAD_SECONDS, 'read the signing keys', () => this.load())
    this.chores.every(600, 'rotate the signing keys', () => this.maintain())
  }

  /** The keys of a purpose are made when it is first needed. */
  async ensure(purpose: Purpose): Promise<void> {
    if (this.of(purpose).length > 0) {
      return
    }
    await this.change(async (tx) => {
      if (await tx.signingKey.count({ where: { purpose } })) {
        return
      }
      const first = purpose === 'access' && (await tx.serviceKey.findUnique({ where: { name: FIRST_KEY } }))
      if (!first) {
        return this.add(tx, purpose, new Date(0))
      }
      const key = this.ring.open<JsonWebKey>(serviceKeyRow(FIRST_KEY), first.sealed)
      await this.store(tx, purpose, 'ES256', { privateKey: createPrivateKey({ key, format: 'jwk' }) }, new Date(0))
      await tx.serviceKey.delete({ where: { name: FIRST_KEY } })
    })
  }

  of(purpose?: Purpose): SigningKey[] {
    return this.keys.filter((key) => key.purpose === (purpose ?? key.purpose))
  }

  /** By a clock that is behind, every key may lie ahead once the one before is withdrawn. The earliest then signs. */
  active(purpose: string, alg: string): SigningKey {
    const keys = this.keys.filter((key) => key.purpose === purpose && key.alg === alg)
    const found = keys.find(({ activeAt }) => activeAt.getTime() <= Date.now()) ?? keys.at(-1)
    if (!found) {
      throw new Error(`There is no active ${alg} key for ${purpose}.`)
    }
    return found
  }

  stateOf(key: SigningKey): 'next' | 'active' | 'retired' {
    const active = this.active(key.purpose, key.alg)
    return key.id === active.id ? 'active' : key.activeAt > active.activeAt ? 'next' : 'retired'
  }

  /** An id that is unknown here may be one that another instance has just made. Strangers can ask, so reads are shared. */
  async verifier(purpose: Purpose, id: string | undefined): Promise<KeyObject> {
    const find = (): KeyObject | undefined => this.of(purpose).find((key) => key.id === id)?.publicKey
    await this.following
    if (!find()) {
      await this.fresh()
    }
    const key = find()
    if (!key) {
      throw new Error('The key is not one of ours.')
    }
    return key
  }

  async published(purpose: Purpose): Promise<JSONWebKeySet> {
    await this.fresh()
    return {
      keys: this.of(purpose).map(({ id: kid, alg, publicKey }) => ({
        ...publicKey.export({ format: 'jwk' }),
        kid,
        alg,
        use: 'sig',
      })),
    }
  }

  /** The keys for tokens, or else the one for SAML. A key that was still waiting its turn is dropped. */
  rotate(inSeconds: number, facts: AuditFacts, only?: 'saml'): Promise<void> {
    return this.change(async (tx) => {
      await this.load(tx)
      const purposes = only ? [only] : (await this.purposesInUse(tx)).filter(isForTokens)
      const waiting = purposes.flatMap((purpose) => this.of(purpose)).filter((key) => this.stateOf(key) === 'next')
      await tx.signingKey.deleteMany({ where: { id: { in: waiting.map(({ id }) => id) } } })
      await this.addAll(tx, purposes, inSeconds, facts)
    })
  }

  /** For a key that may have leaked. What it signed is no longer accepted. */
  withdraw(id: string, facts: AuditFacts): Promise<void> {
    return this.change(async (tx) => {
      await this.load(tx)
      const key = this.keys.find((known) => known.id === id)
      if (!key) {
        throw notFound('signing key', id)
      }
      if (this.stateOf(key) === 'active') {
        throw invalidInput({ path: '', message: 'This key is active. Rotate first, with inSeconds: 0.' })
      }
      await tx.signingKey.delete({ where: { id } })
      await audit(tx, 'signing-key.withdrawn', `Withdrew the signing key ${id}.`, facts)
    })
  }

  /** At most a tenth of a second old. If the database does not answer, the keys that are known will do. */
  async fresh(): Promise<void> {
    if (!this.loading || Date.now() - this.loading.at > 100) {
      this.loading = { at: Date.now(), done: this.load().catch(() => undefined) }
    }
    await this.loading.done
  }

  private maintain(): Promise<void> {
    const days = this.settings.signingKeyDays
    return this.change(async (tx) => {
      const due: Purpose[] = []
      for (const purpose of await this.purposesInUse(tx)) {
        const { algorithms, overlapSeconds } = PURPOSES[purpose]
        if (
          days > 0 &&
          isForTokens(purpose) &&
          !(await tx.signingKey.count({ where: { purpose, createdAt: { gt: secondsFromNow(-days * 86_400) } } }))
        ) {
          due.push(purpose)
        }
        for (const alg of algorithms) {
          const settled = await tx.signingKey.findFirst({
            where: { purpose, alg, activeAt: { lt: secondsFromNow(-overlapSeconds) } },
            orderBy: { activeAt: 'desc' },
          })
          if (settled) {
            await tx.signingKey.deleteMany({ where: { purpose, alg, activeAt: { lt: settled.activeAt } } })
          }
        }
      }
      if (due.length > 0) {
        await this.addAll(tx, due, NOTICE_SECONDS, {})
      }
    })
  }

  private async purposesInUse(tx: Transaction): Promise<Purpose[]> {
    return (await tx.signingKey.findMany({ distinct: 'purpose', select: { purpose: true } })).map(
      ({ purpose }) => purpose as Purpose,
    )
  }

  private async addAll(tx: Transaction, purposes: Purpose[], inSeconds: number, facts: AuditFacts): Promise<void> {
    const activeAt = secondsFromNow(inSeconds)
    for (const purpose of purposes) {
      await this.add(tx, purpose, activeAt)
    }
    const message = `Published new signing keys, which sign from ${activeAt.toISOString()}.`
    await audit(tx, 'signing-key.rotated', message, facts)
  }

  private async add(tx: Transaction, purpose: Purpose, activeAt: Date): Promise<void> {
    for (const alg of PURPOSES[purpose].algorithms) {
      await this.store(tx, purpose, alg, await newKey(purpose, alg), activeAt)
    }
  }

  private async store(tx: Transaction, purpose: Purpose, alg: string, key: KeyMaterial, activeAt: Date): Promise<void> {
    const { privateKey, certificate } = key
    const id = await calculateJwkThumbprint(createPublicKey(privateKey))
    const sealed = this.ring.seal(rowOf(id), { ...privateKey.export({ format: 'jwk' }), certificate })
    await tx.signingKey.create({ data: { id, purpose, alg, activeAt, sealed } })
  }

  private async change(work: (tx: Transaction) => Promise<void>): Promise<void> {
    await this.db.atomically(async (tx) => {
      await lockName(tx, 'signing-keys')
      await work(tx)
    })
    await this.load()
  }

  private async load(tx: Transaction = this.db): Promise<void> {
    const number = ++this.loads.begun
    const rows = await tx.signingKey.findMany({ orderBy: [{ activeAt: 'desc' }, { id: 'asc' }] })
    if (number < this.loads.latest) {
      return
    }
    this.loads.latest = number
    this.keys = rows.map(({ sealed, ...row }) => {
      // The same objects as before, because jose caches by them.
      const known = this.keys.find(({ id }) => id === row.id)
      if (known) {
        return { ...known, ...row }
      }
      const { certificate, ...key } = this.ring.open<SealedKey>(rowOf(row.id), sealed)
      const privateKey = createPrivateKey({ key, format: 'jwk' })
      return { ...row, privateKey, publicKey: createPublicKey(privateKey), certificate }
    })
  }
}
