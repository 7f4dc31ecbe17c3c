import { finished } from 'node:stream/promises'
import type pg from 'pg'
import { from as copyFrom, type CopyStreamQuery } from 'pg-copy-streams'
import { applyMigrations, beginMigrating, historyOf, knownMigrations, withConnection } from '../database/migrate.js'
import { messageOf, OperatorError } from '../environment/operator-error.js'
import { unpacked, type Header } from './archive.js'
import { copyTarget, type Progress, type Summary } from './backup.js'

/** Reads the whole file, and gives its header if this release can restore it. */
export async function verifyBackup(file: string, progress?: Progress): Promise<Header> {
  let header!: Header
  let table = ''
  let bytes = 0
  for await (const frame of unpacked(file)) {
    if ('header' in frame) {
      header = frame.header
    } else if ('table' in frame) {
      table = frame.table.name
    } else {
      progress?.(table, (bytes += frame.rows.length))
    }
  }

  const known = knownMigrations()
  if (header.migrations.some((name, index) => name !== known[index])) {
    throw new OperatorError(
      `${file} is from a newer Holdfast (${header.release}). Restore it with that release, or a later one.`,
    )
  }
  return header
}

async function load(client: pg.Client, file: string, progress?: Progress): Promise<Summary['rows']> {
  const rows: Summary['rows'] = {}
  let copy: { table: string; stream: CopyStreamQuery; done: Promise<void> } | undefined
  let bytes = 0
  const endCopy = async (): Promise<void> => {
    if (!copy) {
      return
    }
    copy.stream.end()
    await copy.done
    rows[copy.table] = copy.stream.rowCount
  }
  for await (const frame of unpacked(file)) {
    if ('table' in frame) {
      await endCopy()
      const stream = client.query(copyFrom(`COPY ${copyTarget(frame.table)} FROM STDIN`))
      copy = { table: frame.table.name, stream, done: finished(stream) }
      // It is awaited below.
      copy.done.catch(() => undefined)
    } else if ('rows' in frame && copy) {
      const { table, stream, done } = copy
      await new Promise((resolve, reject) => {
        stream.once('error', reject)
        stream.write(frame.rows, (error) => (error ? resolve(done) : resolve(stream.off('error', reject))))
      })
      progress?.(table, (bytes += frame.rows.length))
    }
  }
  await endCopy()
  return rows
}

/** Makes the backup's schema, fills it, and migrates it to this release's, all in one transaction. */
export function restore(
  url: string,
  file: string,
  header: Header,
  { endSessions, progress }: { endSessions?: boolean; progress?: Progress },
): Promise<Summary> {
  return withConnection(url, async (client) => {
    try {
      await beginMigrating(client)
      await client.query('SET LOCAL statement_timeout = 0')
      if ((await client.query('SELECT FROM pg_tables WHERE schemaname = current_schema()')).rowCount) {
        throw new Error('the database is not empty. Restore into a new database, or a new HOLDFAST_DATA_DIR')
      }

      await applyMigrations(client, header.migrations)
      // Loading a row is no change that apps should hear of.
      await client.query("SET LOCAL holdfast.restoring = 'on'")
      const rows = await load(client, file, progress)
      await applyMigrations(client, (await historyOf(client)).pending)
      if (endSessions) {
        await client.query(
          "UPDATE auth_session SET ended_at = now(), end_reason = 'sessionEnded', sealed_upstream = NULL WHERE ended_at IS NULL",
        )
      }
      await client.query('COMMIT')
      await client.query('ANALYZE')
      return { ...header, rows }
    } catch (error) {
      throw new OperatorError(`Nothing was restored: ${messageOf(error).replace(/\.$/, '')}.`)
    }
  })
}
