import { expect, test } from '@jest/globals'
import { Database } from '../../src/database/database.js'
import { Holdfast } from '../harness/holdfast.js'
import { during } from '../harness/suites.js'

const holdfast = during(() => Holdfast.shared())

test('a connection that comes back inside a transaction is not used again', async () => {
  const db: any = new Database(holdfast.databaseUrl)
  const client = await db.pool().connect()
  await client.query('BEGIN')
  client.release()
  await db.pool().query("INSERT INTO auth_replay VALUES ('acknowledged', now() + interval '1 h')")
  expect(await holdfast.sql('SELECT key FROM auth_replay')).toEqual([{ key: 'acknowledged' }])
  await db.pool().end()
})
