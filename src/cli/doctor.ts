import type { INestApplication } from '@nestjs/common'
import { Database, secondsFromNow } from '../database/database.js'
import { historyOf, withConnection } from '../database/migrate.js'
import { hasServer, openServer, type Server } from '../database/server.js'
import { messageOf } from '../environment/operator-error.js'
import { parseSettings, readEnvironment, unknownSettings, type Settings } from '../environment/settings.js'
import { SILENT_SECONDS } from '../operations/instances.js'
import { checkClock, checkFileModes, checkMail, checkPublicUrl, checkServer } from '../operations/machine-checks.js'
import { Checklist, Fault, skipped, warning, type Finding, type Step } from '../providers/checklist.js'
import { ProviderRegistry, type StoredProvider } from '../providers/provider-registry.js'
import { keyChecksOf, openKeyRing } from '../secrets/master-key.js'
import type { Reporting } from './output.js'
import { reportSteps } from './steps.js'
import { borrowing } from './with-database.js'

/** Unlike in a provider's test, a failure stops only what depends on it. */
class Examination {
  readonly steps: Step[] = []

  async passes(name: string, check: () => Finding | Promise<Finding>, fix?: string): Promise<boolean> {
    const checklist = new Checklist()
    await checklist.step(name, check, fix)
    this.steps.push(...checklist.steps)
    return checklist.ok
  }
}

async function checkProvider(app: INestApplication, { record, row, broken }: StoredProvider): Promise<Finding> {
  if (broken) {
    throw new Fault(broken, 'Give its config again, in the console.')
  }
  const registry = app.get(ProviderRegistry)
  const checklist = new Checklist()
  const { provider } = registry.create({ ...record, host: row.host, config: registry.readableConfig(row) ?? {} })
  await provider.test(checklist, {}).finally(() => provider.close?.())
  const found = ['failed', 'warning'].flatMap((wanted) => checklist.steps.filter(({ status }) => status === wanted))
  if (!found[0]) {
    return 'Its test passes.'
  }
  const detail = found.map(({ name, detail }) => `${name}: ${detail}`).join(' ')
  return { status: found[0].status, detail, fix: found.map(({ fix }) => fix).join(' ') }
}

async function checkKeys(db: Database, settings: Settings): Promise<Finding> {
  const { sealingId } = await openKeyRing(db, settings)
  return (await keyChecksOf(db)).length > 1
    ? warning('A rotation of the master key has not finished.', 'Run `holdfast keys rotate`.')
    : `The master key ${sealingId} opens the database.`
}

const WITHOUT_CACHES = 'Until then the caches are off, and every request reads the database.'

async function checkNotifications(db: Database): Promise<Finding> {
  try {
    await db.changes.requireHearing()
    return 'Changes are heard, so the caches are on.'
  } catch (error) {
    if (db.isPooled) {
      throw error
    }
    return warning(
      messageOf(error),
      `Set HOLDFAST_DATABASE_LISTEN_URL to a URL that bypasses the pooler. ${WITHOUT_CACHES}`,
    )
  }
}

async function examineService(examination: Examination, db: Database, settings: Settings): Promise<void> {
  if (settings.databaseUrl) {
    await examination.passes(
      'notifications',
      () => checkNotifications(db),
      `Correct HOLDFAST_DATABASE_LISTEN_URL. ${WITHOUT_CACHES}`,
    )
  }
  await examination.passes('public URL', async () => {
    const running = await db.instance.count({ where: { seenAt: { gt: secondsFromNow(-SILENT_SECONDS) } } })
    return checkPublicUrl(
      settings,
      running > 0,
      (await db.signingKey.findMany()).map(({ id }) => id),
    )
  })
  if (
    !(await examination.passes(
      'keys',
      () => checkKeys(db, settings),
      'Give it the master key that the database was made with.',
    ))
  ) {
    return
  }
  await borrowing(db, settings, async (app) => {
    for (const stored of await app.get(ProviderRegistry).enabled()) {
      await examination.passes(`provider ${stored.record.id}`, () => checkProvider(app, stored))
    }
  })
}

async function examineDatabase(examination: Examination, settings: Settings, opened: Server[]): Promise<void> {
  let url = ''
  let isCurrent = false
  const check = async (): Promise<Finding> => {
    const unused = warning(
      'Holdfast has not been started here, so keys and providers were not checked.',
      'Run `holdfast serve`, or check HOLDFAST_DATA_DIR and DATABASE_URL.',
    )
    if (!hasServer(settings)) {
      return unused
    }

    const server = await openServer(settings, 'join')
    opened.push(server)
    url = server.url
    return withConnection(url, async (client) => {
      const finding = await checkServer(client)
      const { applied, pending } = await historyOf(client)
      if (applied.length === 0) {
        return unused
      }
      if (pending.length > 0) {
        return warning(
          `${pending.length} migration(s) are to come, so keys and providers were not checked.`,
          'Run `holdfast migrate`.',
        )
      }
      isCurrent = !!(await client.query('SELECT FROM user_account LIMIT 1')).rowCount
      return isCurrent ? finding : unused
    })
  }
  if (!(await examination.passes('database', check, 'Check the database settings, and that PostgreSQL runs.'))) {
    return
  }

  await examination.passes('clock', () =>
    url
      ? withConnection(url, (client) => checkClock(client, settings))
      : skipped('There is no database to compare with.'),
  )
  if (!isCurrent) {
    return void (await examination.passes('public URL', () => checkPublicUrl(settings, false, [])))
  }
  const db = new Database(url, settings.databaseListenUrl)
  await examineService(examination, db, settings).finally(() => db.close())
}

/** It migrates nothing, and makes no key. */
export async function doctor(options: Reporting): Promise<number> {
  const examination = new Examination()
  const opened = [] as Server[]
  let settings!: Settings
  const readSettings = (): Finding => {
    settings = parseSettings(readEnvironment())
    const unknown = unknownSettings(readEnvironment())
    return unknown.length > 0
      ? warning(`Not settings, and ignored: ${unknown.join(', ')}.`, 'Check their spelling.')
      : 'All are valid.'
  }
  if (await examination.passes('settings', readSettings, 'Correct them, in the environment or in .env.')) {
    const { configFile } = settings
    if (configFile) {
      const { readConfig } = await import('../config-files/config-file.js')
      await examination.passes(
        'config file',
        () => readConfig(configFile) && `${configFile} is well formed.`,
        'Correct it, or the next start fails.',
      )
    }
    await examination.passes('file modes', () => checkFileModes(settings), "Run this as Holdfast's user.")
    await examination.passes('mail', () => checkMail(settings))
    await examineDatabase(examination, settings, opened).finally(() => opened[0]?.stop())
  }
  return reportSteps(options, examination.steps)
}
