import { Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { Chores } from './chores.js'
import { Database } from './database.js'

/** Reading a table of fewer pages from end to end costs no more than its index. */
const SMALL_PAGES = 8

/**
 * A prepared statement keeps its plan until its tables are analyzed, and autovacuum looks only once a minute. A plan
 * that was made for an empty table reads all of it, for every request, while a burst of sign-ins is filling it.
 */
@Injectable()
export class TableStatistics implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly chores: Chores,
  ) {}

  onApplicationBootstrap(): void {
    this.chores.every(3, 'analyze tables that have doubled', () => this.analyzeGrown())
  }

  /** By pages and by committed rows, or it would sample a table again and again while one long transaction fills it. */
  private async analyzeGrown(): Promise<void> {
    const grown = await this.db.$queryRaw<{ name: string }[]>`
      SELECT oid::regclass::text AS name FROM pg_class
      WHERE relnamespace = 'public'::regnamespace AND relkind = 'r' AND pg_has_role(relowner, 'USAGE')
        AND CASE WHEN pg_stat_get_mod_since_analyze(oid) > reltuples + 100
          THEN pg_relation_size(oid) / current_setting('block_size')::int > 2 * relpages + ${SMALL_PAGES}::int END`
    for (const { name } of grown) {
      await this.db.$executeRawUnsafe(`ANALYZE (SKIP_LOCKED) ${name}`)
    }
  }
}
