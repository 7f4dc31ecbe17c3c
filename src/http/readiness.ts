import { Injectable } from '@nestjs/common'
import { Database } from '../database/database.js'
import { Problem } from './problems.js'

/** The service is ready for requests while its database answers. */
@Injectable()
export class Readiness {
  constructor(private readonly db: Database) {}

  async require(): Promise<void> {
    await this.db.$executeRaw`SELECT`.catch(() => {
      throw new Problem('unavailable', 'The database does not answer.')
    })
  }
}
