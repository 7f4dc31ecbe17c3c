import { randomUUID } from 'node:crypto'
import { open, rename, rm, writeFile } from 'node:fs/promises'
import { dirname } from 'node:path'
import pg from 'pg'
import { to as copyTo } from 'pg-copy-streams'
import { historyOf, sqlOf, withConnection } from '../database/migrate.js'
import { messageOf, OperatorError } from '../environment/operator-error.js'
import { RELEASE } from '../environment/release.js'
import { KEY_CHECK, NEXT_KEY_CHECK, type KeyCheck } from '../secrets/master-key.js'
import { packed, type Frame, type Header, type Table } from './archive.js'

export interface Summary extends Header {
  /** By table. */
  rows: Record<string, number>
}

export type Progress = (table: string, bytes: number) => void

export const copyTarget = ({ name, columns }: Table): string =>
  `${pg.escapeIdentifier(name)} (${columns.map(pg.escapeIdentifier).join()})`

/** Ours, each after those that it refers to. The list of running instances means nothing elsewhere. */
async function tablesOf(client: pg.Client, migrations: string[]): Promise<Table[]> {
  const names = migrations.flatMap((name) =>
    [...sqlOf(name).matchAll(/CREATE TABLE "(\w+)"/g)].map(([, table]) => table),
  )
  const { rows } = await client.query<Table & { parents: string[] }>(
    `SELECT relname AS name,
       ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = t.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum) AS columns,
       ARRAY(SELECT p.relname::text FROM pg_constraint JOIN pg_class p ON p.oid = confrelid WHERE conrelid = t.oid AND p.oid <> t.oid) AS parents
     FROM pg_class t WHERE relkind = 'r' AND pg_table_is_visible(oid) AND relname = ANY($1) AND relname <> 'instance' ORDER BY 1`,
    [names],
  )
  const depthOf = (name: string): number =>
    Math.max(0, ...(rows.find((row) => row.name === name)?.parents ?? []).map((parent) => depthOf(parent) + 1))
  return rows.toSorted((a, b) => depthOf(a.name) - depthOf(b.name)).map(({ name, columns }) => ({ name, columns }))
}

async function snapshot(client: pg.Client): Promise<Header> {
  await client.query('BEGIN ISOLATION LEVEL REPEATABLE READ; SET LOCAL statement_timeout = 0')
  // Before the first read, so that no migration is half seen. The service's own writes go on.
  await client.query('LOCK TABLE _prisma_migrations IN SHARE MODE')
  const { applied: migrations } = await historyOf(client)
  const checks = await client.query<KeyCheck>('SELECT name, sealed FROM service_key WHERE name IN ($1, $2)', [
    KEY_CHECK,
    NEXT_KEY_CHECK,
  ])
  return { release: RELEASE, createdAt: new Date().toISOString(), migrations, keyChecks: checks.rows }
}

async function sync(path: string): Promise<void> {
  const handle = await open(path)
  await handle.sync().finally(() => handle.close())
}

/** Writes the database as of one moment. The file appears whole, or not at all. */
export function backUp(url: string, file: string, progress?: Progress): Promise<Summary> {
  return withConnection(url, async (client) => {
    const header = await snapshot(client)
    const rows = {} as Summary['rows']
    const draft = `${file}.${randomUUID()}.part`
    async function* frames(): AsyncIterable<Frame> {
      yield { header }
      let bytes = 0
      for (const table of await tablesOf(client, header.migrations)) {
        yield { table }
        const copy = client.query(copyTo(`COPY ${copyTarget(table)} TO STDOUT`))
        for await (const chunk of copy as AsyncIterable<Buffer>) {
          progress?.(table.name, (bytes += chunk.length))
          yield { rows: chunk }
        }
        rows[table.name] = copy.rowCount
      }
    }
    try {
      await writeFile(draft, packed(frames()), { mode: 0o600, flag: 'wx' })
      await sync(draft)
      await rename(draft, file)
      if (process.platform !== 'win32') {
        await sync(dirname(file))
      }
    } catch (error) {
      await rm(draft, { force: true }).catch(() => undefined)
      throw new OperatorError(`No backup was written to ${file}: ${messageOf(error).replaceAll(draft, file)}.`)
    }
    return { ...header, rows }
  })
}
