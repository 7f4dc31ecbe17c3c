import { spawn } from 'node:child_process'
import { existsSync, openSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { eventually } from '../peers/processes.js'

// A start costs seconds, so the suites of one Jest worker take turns with one service, emptied in between.

const TABLES = `SELECT tablename FROM pg_tables WHERE schemaname = 'public'
  AND tablename NOT IN ('_prisma_migrations', 'service_key', 'signing_key', 'instance')`

const forEachTable = (statement) =>
  `DO $$ DECLARE t text; BEGIN FOR t IN ${TABLES} LOOP EXECUTE format('${statement}', t); END LOOP; END $$`

const REMEMBER = `CREATE SCHEMA pristine; ${forEachTable('CREATE TABLE pristine.%1$I AS TABLE %1$I')}`

const RESET = `SET LOCAL session_replication_role = replica; DELETE FROM graphile_worker._private_jobs;
  ${forEachTable('DELETE FROM %1$I; INSERT INTO %1$I TABLE pristine.%1$I')}; NOTIFY holdfast, 'all'`

/** Makes `service` stand for this worker's running one. `test/teardown.js` stops those when the run ends. */
export async function borrow(service, args) {
  const note = join(process.env.TEST_SERVICES!, `${process.env.JEST_WORKER_ID}.json`)
  const log = `${note}.log`
  const from = existsSync(note) ? statSync(log).size : 0
  service.child = {
    get output() {
      return readFileSync(log).subarray(from).toString()
    },
  }
  service.close = async () => {}
  if (existsSync(note)) {
    await service.moveTo(JSON.parse(readFileSync(note, 'utf8')))
    // It may lose a deadlock against the background work of the suite before.
    return service.sql(RESET).catch(() => service.sql(RESET))
  }
  const { dir, env } = await service.configure()
  const output = openSync(log, 'a')
  const child = spawn(process.execPath, args, { cwd: dir, env, stdio: ['ignore', output, output] })
  child.unref()
  writeFileSync(note, JSON.stringify({ dir, env, pid: child.pid }))
  await eventually(() => child.exitCode !== null || service.child.output.includes('Holdfast is ready'), 'the start', 90)
  if (child.exitCode !== null) {
    throw new Error(service.child.output)
  }
  await service.sql(REMEMBER)
}
