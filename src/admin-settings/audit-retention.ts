import { Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { Chores } from '../database/chores.js'
import { Database, secondsFromNow } from '../database/database.js'
import { readAdminSettings } from './admin-settings.js'

@Injectable()
export class AuditRetention implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly chores: Chores,
  ) {}

  onApplicationBootstrap(): void {
    const batch = async (limit: number): Promise<{ count: number }> => {
      const days = (await readAdminSettings(this.db)).auditRetentionDays
      if (days === 0) {
        return { count: 0 }
      }
      return this.db.auditEntry.deleteMany({ where: { createdAt: { lt: secondsFromNow(-days * 86_400) } }, limit })
    }
    this.chores.sweep('old audit entries', batch, 600)
  }
}
