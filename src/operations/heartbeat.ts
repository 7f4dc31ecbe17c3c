import { Inject, Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common'
import { randomUUID } from 'node:crypto'
import { hostname } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { Chores } from '../database/chores.js'
import { Database } from '../database/database.js'
import { log } from '../environment/log.js'
import { RELEASE } from '../environment/release.js'
import { SETTINGS, type Settings } from '../environment/settings.js'
import { KeyRing } from '../secrets/key-ring.js'
import { fitRing, keyChecksOf, MasterKeys } from '../secrets/master-key.js'
import { ROLL_CALL } from './instances.js'

const REPORT_SECONDS = 5

/** Tells the commands that this process runs, and follows a rotation of the master key. */
@Injectable()
export class Heartbeat implements OnApplicationBootstrap, OnApplicationShutdown {
  private readonly id = randomUUID()
  private reporting: Promise<unknown> = Promise.resolve()
  private hasLeft = false

  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
    private readonly chores: Chores,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    if (!this.chores.areOn) {
      return
    }
    const report = (): Promise<unknown> =>
      (this.reporting = this.reporting
        .then(() => this.report())
        .catch((err: unknown) => log.warn({ err }, 'This instance did not report in')))
    this.db.changes.subscribe((topic) => void ([ROLL_CALL, 'service_key'].includes(topic) && report()))
    this.chores.every(REPORT_SECONDS, 'report in', report)
    this.chores.every(
      3600,
      'forget dead instances',
      () => this.db.$executeRaw`DELETE FROM instance WHERE seen_at < now() - interval '1 h'`,
    )
    await report()
  }

  async onApplicationShutdown(): Promise<void> {
    if (!this.chores.areOn) {
      return
    }
    this.hasLeft = true
    const leave = this.reporting
      .then(() => this.db.instance.deleteMany({ where: { id: this.id } }))
      .catch(() => undefined)
    await Promise.race([leave, sleep(1000, undefined, { ref: false })])
  }

  private async report(): Promise<void> {
    if (this.hasLeft) {
      return
    }
    const { ring } = this
    // A report that began before a roll call must not pass for its answer.
    const [clock] = await this.db.$queryRaw<{ now: string }[]>`SELECT now()::text`
    // The keys that it has will do while their file is away. A rotation then finds that it lacks the new one.
    for (const key of await new MasterKeys(this.settings).read().catch(() => [])) {
      ring.add(key)
    }
    fitRing(ring, await keyChecksOf(this.db))
    await this.db.$executeRaw`
      INSERT INTO instance (id, host, pid, release, key_ids, sealing_key_id, seen_at)
      VALUES (${this.id}, ${hostname()}, ${process.pid}, ${RELEASE}, ${ring.ids}, ${ring.sealingId}, ${clock?.now}::timestamptz)
      ON CONFLICT (id) DO UPDATE
      SET key_ids = excluded.key_ids, sealing_key_id = excluded.sealing_key_id, seen_at = excluded.seen_at`
  }
}
