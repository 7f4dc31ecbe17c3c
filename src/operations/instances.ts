import { setTimeout as sleep } from 'node:timers/promises'
import type { Database } from '../database/database.js'
import type { Instance } from '../database/generated/client.js'

/** The topic that makes every instance report in now. */
export const ROLL_CALL = 'roll-call'

/** An instance that has not reported for this long is taken for dead. */
export const SILENT_SECONDS = 20

export const nameOf = ({ host, pid }: Instance): string => `process ${pid} on ${host}`

/** The instances that run, each as it has reported since this call. One that was just killed makes it wait. */
export async function rollCall(db: Database): Promise<Instance[]> {
  const now = async (): Promise<number> =>
    Number((await db.$queryRaw<{ now: Date }[]>`SELECT now()::timestamptz(3)`)[0]?.now)
  const called = await now()
  await db.changes.announce(ROLL_CALL)
  for (; ; await sleep(100)) {
    const where = { seenAt: { gt: new Date((await now()) - SILENT_SECONDS * 1000) } }
    const instances = await db.instance.findMany({ where, orderBy: { startedAt: 'asc' } })
    if (instances.every(({ seenAt }) => seenAt.getTime() > called)) {
      return instances
    }
  }
}
