import { Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { readAdminSettings } from '../../admin-settings/admin-settings.js'
import { Chores } from '../../database/chores.js'
import { Database } from '../../database/database.js'

@Injectable()
export class RemovalRetention implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly chores: Chores,
  ) {}

  onApplicationBootstrap(): void {
    this.chores.sweep('notices to apps', (limit) => this.forgetSettled(limit), 600)
    this.chores.sweep('what apps knew of deleted users', (limit) => this.forgetDeleted(limit), 600)
  }

  /** Not one who has an account at a SCIM server, which nobody else may adopt. */
  private async forgetDeleted(limit: number): Promise<{ count: number }> {
    const days = (await readAdminSettings(this.db)).auditRetentionDays
    const count = await this.db.$executeRaw`
      DELETE FROM app_account WHERE (app_id, user_id) IN (
        SELECT app_id, user_id FROM app_account
        WHERE ${days} > 0 AND NOT has_access AND scim_id IS NULL AND since < now() - make_interval(days => ${days})
          AND NOT EXISTS (SELECT FROM user_account WHERE id = user_id)
        LIMIT ${limit})`
    return { count }
  }

  /**
   * What the report shows of a removal stays as long as the audit log does, and the rest for a week. An end that an app
   * never confirmed leaves its mark on the person.
   */
  private async forgetSettled(limit: number): Promise<{ count: number }> {
    const days = (await readAdminSettings(this.db)).auditRetentionDays
    const [forgotten] = await this.db.$queryRaw<{ count: number }[]>`
      WITH gone AS (
        DELETE FROM app_notice WHERE id IN (
          SELECT id FROM app_notice notice WHERE settled_at < now() - interval '7 days' AND (
            ends IS NULL OR (${days} > 0 AND settled_at < now() - make_interval(days => ${days})) OR NOT EXISTS (
              SELECT FROM app_account WHERE app_id = notice.app_id AND user_id = notice.user_id AND NOT has_access))
          LIMIT ${limit})
        RETURNING app_id, user_id, ends, status, settled_at),
      marked AS (
        UPDATE app_account account SET untold_at = greatest(untold_at, settled_at) FROM gone
        WHERE account.app_id = gone.app_id AND account.user_id = gone.user_id AND ends IS NOT NULL AND status = 'failed')
      SELECT count(*)::int FROM gone`
    return forgotten ?? { count: 0 }
  }
}
