import { audit } from '../audit/audit.js'
import { restore as fill, verifyBackup } from '../backup/restore.js'
import { Database } from '../database/database.js'
import { withServer } from '../database/server.js'
import { parseSettings, readEnvironment } from '../environment/settings.js'
import { KeyRing } from '../secrets/key-ring.js'
import { fitRing, MasterKeys } from '../secrets/master-key.js'
import { sizeOf, progress, report, type Reporting } from './output.js'

export async function restore(
  file: string,
  options: Reporting & { dryRun?: boolean; endSessions?: boolean },
): Promise<number> {
  const settings = parseSettings(readEnvironment())
  const tell = progress()
  const header = await verifyBackup(file, (table, bytes) => tell(`Checked ${sizeOf(bytes)}, now ${table}`))
  const { keyChecks, ...about } = header
  fitRing(new KeyRing(...(await new MasterKeys(settings).read())), keyChecks, 'this backup')
  if (options.dryRun) {
    report(options, { file, dryRun: true, ...about }, [
      `${file}, of ${about.createdAt}, is whole, and the master key opens it.`,
    ])
    return 0
  }

  const { rows } = await withServer(settings, async (url) => {
    const summary = await fill(url, file, header, {
      ...options,
      progress: (table, bytes) => tell(`Restored ${sizeOf(bytes)}, now ${table}`),
    })
    const db = new Database(url)
    await audit(db, 'backup.restored', `Restored the backup of ${about.createdAt}.`).finally(() => db.close())
    return summary
  })
  report(options, { file, dryRun: false, ...about, rows }, [
    `Restored ${rows.user_account} account(s), as of ${about.createdAt}.`,
    'Whatever was ended, disabled or withdrawn since then is back. Start Holdfast with the same settings.',
  ])
  return 0
}
