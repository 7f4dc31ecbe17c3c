import { Database, secondsFromNow } from '../database/database.js'
import { RELEASE } from '../environment/release.js'
import { nameOf, SILENT_SECONDS } from '../operations/instances.js'
import { columns, report, type Reporting } from './output.js'
import { withExisting } from './with-database.js'

const NOT_RUNNING = 3

export function status(options: Reporting): Promise<number> {
  return withExisting(async (url, { databaseUrl, dataDir, publicUrl }, { pending }) => {
    const about = {
      release: RELEASE,
      publicUrl,
      database: databaseUrl ? 'external' : 'embedded',
      pendingMigrations: pending,
    }
    const lead = `Holdfast ${RELEASE} at ${publicUrl}, on ${databaseUrl ? 'an external database' : `the database in ${dataDir}`}`
    if (pending.length > 0) {
      report(options, about, [
        lead,
        `The database is of an earlier release, with ${pending.length} migration(s) to come.`,
      ])
      return NOT_RUNNING
    }

    const db = new Database(url)
    const [instances, users, sessions, waitingDeliveries, providers] = await Promise.all([
      db.instance.findMany({
        where: { seenAt: { gt: secondsFromNow(-SILENT_SECONDS) } },
        orderBy: { startedAt: 'asc' },
      }),
      db.user.count(),
      db.session.count({ where: { endedAt: null, idleExpiresAt: { gt: new Date() } } }),
      db.outboxJob.count(),
      db.provider.findMany({
        select: { id: true, type: true, enabled: true, lastUsedAt: true, lastError: true },
        orderBy: { id: 'asc' },
      }),
    ]).finally(() => db.close())
    const stateOf = ({ enabled, lastError, lastUsedAt }: (typeof providers)[number]): string =>
      !enabled ? 'disabled' : lastError ? `unreachable: ${lastError}` : lastUsedAt ? 'working' : 'not used yet'
    report(
      options,
      { ...about, running: instances.length > 0, instances, users, sessions, waitingDeliveries, providers },
      [
        lead,
        instances.length === 0 && 'It is not running.',
        ...instances.map(
          (one) => `Running: ${nameOf(one)}, release ${one.release}, since ${one.startedAt.toISOString()}`,
        ),
        `${users} account(s), ${sessions} live session(s), ${waitingDeliveries} waiting deliveries`,
        ...columns(providers.map((provider) => [`  ${provider.id}`, provider.type, stateOf(provider)])),
      ],
    )
    return instances.length > 0 ? 0 : NOT_RUNNING
  })
}
