import type { Type } from '@nestjs/common'
import { upgrade } from '../backup/upgrade.js'
import { openServer } from '../database/server.js'
import { log, logAsText } from '../environment/log.js'
import { codeOf, messageOf, OperatorError } from '../environment/operator-error.js'
import { parseSettings, readEnvironment, unknownSettings, type Settings } from '../environment/settings.js'
import { assignment, reportReady, Workers } from './workers.js'

/** How long requests under way may take to finish at a stop. */
const DRAIN_MS = 10_000

type Undo = () => Promise<unknown>

function explain(error: unknown, { host, port, dataDir }: Settings): unknown {
  const { syscall, path } = error as { syscall?: string; path?: string }
  if (codeOf(error) === 'EADDRINUSE') {
    return new OperatorError(`Port ${port} is in use. Stop what uses it, or set HOLDFAST_PORT.`)
  }
  if (syscall === 'listen' || syscall === 'bind' || syscall === 'getaddrinfo') {
    return new OperatorError(
      `Cannot listen on ${host}:${port} (${messageOf(error)}). Check HOLDFAST_HOST and HOLDFAST_PORT.`,
    )
  }
  const isElsewhere = path !== undefined && !path.startsWith(dataDir) && !dataDir.startsWith(path)
  if (syscall && syscall !== 'connect' && !isElsewhere) {
    return new OperatorError(
      `${messageOf(error)}. Check that this user can write to ${dataDir}, or set HOLDFAST_DATA_DIR.`,
    )
  }
  return error
}

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the type is that of the modules
const loadService = () =>
  Promise.all([
    import('./application.js'),
    import('../database/database.js'),
    import('../secrets/master-key.js'),
    import('./first-process.js'),
  ])

/** The part that every process which answers requests has. Gives what the operator should know. */
async function listen(
  url: string,
  settings: Settings,
  providerModules: Type[] | undefined,
  isFirst: boolean,
  undo: Undo[],
): Promise<string | undefined> {
  const [{ createApplication, PROVIDER_MODULES }, { Database }, { openKeyRing }, { prepareFirst }] = await loadService()
  const db = new Database(url, settings.databaseListenUrl)
  undo.push(() => db.close())
  const app = await createApplication(
    settings,
    db,
    await openKeyRing(db, settings),
    providerModules ?? PROVIDER_MODULES,
  )
  void db.changes.listen()
  undo.push(() => {
    const server = app.getHttpServer()
    setTimeout(() => server.closeAllConnections(), DRAIN_MS).unref()
    return app.close()
  })
  await app.init()
  const notes = isFirst ? await prepareFirst(app, settings) : undefined
  await app.listen(settings.port, settings.host)
  return notes
}

async function start(settings: Settings, providerModules: Type[] | undefined, undo: Undo[]): Promise<void> {
  const assigned = assignment()
  if (assigned) {
    return reportReady(await listen(assigned.url, settings, providerModules, assigned.isFirst, undo))
  }
  // PostgreSQL starts in the meantime. A failure to load is thrown by `listen`.
  if (settings.workers === 1) {
    loadService().catch(() => undefined)
  }

  const server = await openServer(settings, 'start')
  undo.push(() => server.stop())
  await upgrade(server.url, settings)
  const workers = settings.workers > 1 && new Workers(server.url)
  if (workers) {
    undo.push(() => workers.stop())
  }

  const notes = await (workers
    ? workers.start(settings.workers)
    : listen(server.url, settings, providerModules, true, undo))
  const mailNote = !settings.smtpUrl && 'Mail is off: links, resets and invitations need HOLDFAST_SMTP_URL.'
  console.log([`Holdfast is ready at ${settings.publicUrl}`, notes, mailNote].filter(Boolean).join('\n'))
}

/** Runs the service until it is told to stop. Without `providerModules`, it has the built-in types. */
export async function serve(providerModules?: Type[]): Promise<void> {
  const environment = readEnvironment()
  const settings = parseSettings(environment)
  log.level = settings.logLevel
  if (settings.logFormat ? settings.logFormat === 'text' : process.stdout.isTTY) {
    await logAsText()
  }
  if (!assignment()) {
    for (const name of unknownSettings(environment)) {
      log.warn(`${name} is not a setting, and is ignored`)
    }
  }

  // The handlers stay: under npm, one Ctrl-C arrives twice. A signal during the start takes effect after it.
  const stopped = new Promise((resolve) =>
    ['SIGINT', 'SIGTERM', 'SIGHUP'].forEach((signal) => process.on(signal, resolve)),
  )
  // graphile-worker does not wait for its note that a job has ended, so an outage of the database would end the process.
  process.on('unhandledRejection', (err) => log.error({ err }, 'Work that nothing waited for failed'))
  const undo: Undo[] = []
  try {
    await start(settings, providerModules, undo)
    await stopped
  } catch (error) {
    throw explain(error, settings)
  } finally {
    for (const step of undo.reverse()) {
      await step().catch((err: unknown) => log.error({ err }, 'A step of the stop failed'))
    }
  }
  // Its channel to the primary would keep it running.
  if (assignment()) {
    process.exit(0)
  }
}
