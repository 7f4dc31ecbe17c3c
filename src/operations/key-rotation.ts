import { setTimeout as sleep } from 'node:timers/promises'
import { audit } from '../audit/audit.js'
import type { Database } from '../database/database.js'
import { beginIfLockIsFree, withConnection } from '../database/migrate.js'
import { messageOf, OperatorError } from '../environment/operator-error.js'
import type { Settings } from '../environment/settings.js'
import { keyIdOf, type KeyRing } from '../secrets/key-ring.js'
import { KEY_CHECK, keyChecksOf, MasterKeys, NEXT_KEY_CHECK, openKeyRing } from '../secrets/master-key.js'
import { countByKey, reseal, SEALED_COLUMNS } from '../secrets/sealed-columns.js'
import { serviceKeyRow } from '../secrets/service-keys.js'
import { nameOf, rollCall } from './instances.js'

/** A transaction that writes nothing holds it for the whole rotation. */
const LOCK = "hashtextextended('holdfast:rotation', 0)"

export interface Rotation {
  keyId: string
  /** It finished one that had begun earlier. */
  resumed: boolean
  resealed: number
  /** Values that no key opens. They are left as they are. */
  damaged: string[]
  /** Where the keys are, unless in the environment. */
  file?: string
}

const BY_HAND =
  'Make a key with `holdfast keys new`, and put it before the old one on every instance: HOLDFAST_MASTER_KEY=new,old. ' +
  'Restart them one by one, and run this again with that setting.'

const checkFor = (ring: KeyRing, name: string): string => ring.seal(serviceKeyRow(name), true)

async function countOthers(db: Database, ring: KeyRing): Promise<number> {
  const counts = (await Promise.all(SEALED_COLUMNS.map((column) => countByKey(db, column)))).flat()
  return counts.reduce(
    (sum, { keyId, count }) => sum + (keyId !== ring.sealingId && ring.ids.includes(keyId) ? count : 0),
    0,
  )
}

/** No instance seals under the new key before all can open it. */
async function switchKey(db: Database, ring: KeyRing, keys: MasterKeys): Promise<void> {
  if (keyIdOf((await keys.read())[0]) === ring.sealingId) {
    if (!keys.file) {
      throw new OperatorError(`HOLDFAST_MASTER_KEY has no new key, and all is sealed under its first. ${BY_HAND}`)
    }
    await keys.addTo(keys.file).catch((error: unknown) => {
      throw error instanceof OperatorError
        ? error
        : new OperatorError(`${keys.file} cannot be written (${messageOf(error)}). ${BY_HAND}`)
    })
  }

  const [newest] = await keys.read()
  const lacking = (await rollCall(db)).filter(({ keyIds }) => !keyIds.includes(keyIdOf(newest)))
  if (lacking.length > 0) {
    throw new OperatorError(
      `Nothing was resealed: the new key ${keyIdOf(newest)} is not known to ${lacking.map(nameOf).join(', ')}. ` +
        'Give every instance the same keys, the new one first, and run this again.',
    )
  }
  ring.add(newest)
  ring.sealUnder(keyIdOf(newest))
  await db.serviceKey.create({ data: { name: NEXT_KEY_CHECK, sealed: checkFor(ring, NEXT_KEY_CHECK) } })
}

/** A transaction that began before the switch may still commit a value under the old key. None lasts past 30 s. */
async function outlastWriters(db: Database): Promise<void> {
  const open = (): Promise<{ id: string }[]> => db.$queryRaw`
    SELECT pid || ' ' || xact_start AS id FROM pg_stat_activity
    WHERE datname = current_database() AND pid <> pg_backend_pid() AND xact_start > now() - interval '30 s'
      AND strpos(query, ${LOCK}) = 0`
  const earlier = new Set((await open()).map(({ id }) => id))
  while ((await open()).some(({ id }) => earlier.has(id))) {
    await sleep(100)
  }
}

async function rotate(db: Database, settings: Settings, progress: (text: string) => void): Promise<Rotation> {
  const keys = new MasterKeys(settings)
  const ring = await openKeyRing(db, settings)
  const resumed = (await keyChecksOf(db)).length > 1 || (await countOthers(db, ring)) > 0
  progress('Waiting for the instances')
  if (!resumed) {
    await switchKey(db, ring, keys)
  }

  while ((await rollCall(db)).some(({ sealingKeyId }) => sealingKeyId !== ring.sealingId)) {
    await sleep(100)
  }
  await outlastWriters(db)
  const damaged = new Set<string>()
  let resealed = 0
  // A round skips the rows that are locked, so it goes round until none is left.
  for (let isDone = false; !isDone;) {
    const before = resealed
    for (const column of SEALED_COLUMNS) {
      for await (const batch of reseal(db, ring, column)) {
        for (const row of batch.damaged) {
          damaged.add(row)
        }
        progress(`Resealed ${(resealed += batch.count)} values, now ${column.what}`)
      }
    }
    await sleep(200)
    isDone = resealed === before && (await countOthers(db, ring)) <= damaged.size + 1
  }

  await db.atomically(async (tx) => {
    await tx.serviceKey.update({ where: { name: KEY_CHECK }, data: { sealed: checkFor(ring, KEY_CHECK) } })
    await tx.serviceKey.deleteMany({ where: { name: NEXT_KEY_CHECK } })
    const message = `The stored secrets are now encrypted with the master key ${ring.sealingId}.`
    await audit(tx, 'master-key.rotated', message, { details: { resealed, damaged: damaged.size } })
  })
  return { keyId: ring.sealingId, resumed, resealed, damaged: [...damaged], file: keys.file }
}

/** Moves every sealed value to a new master key, beside the running service. Run again, it goes on where it stopped. */
export function rotateMasterKey(db: Database, settings: Settings, progress: (text: string) => void): Promise<Rotation> {
  return withConnection(db.connectionString(), async (client) => {
    if (!(await beginIfLockIsFree(client, LOCK))) {
      throw new OperatorError('Another rotation is under way.')
    }
    return rotate(db, settings, progress)
  })
}
