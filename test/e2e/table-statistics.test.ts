import { expect, test } from '@jest/globals'
import { Holdfast } from '../harness/holdfast.js'
import { during } from '../harness/suites.js'
import { eventually } from '../peers/processes.js'

const holdfast = during(() => Holdfast.start())

test('a table that has filled up is analyzed without autovacuum, and one that has grown a little is not', async () => {
  const add = (table, count) =>
    `INSERT INTO ${table} SELECT md5(random()::text), 'x' FROM generate_series(1, ${count});`
  await holdfast.sql(`
    CREATE TABLE filled (id text, section text) WITH (autovacuum_enabled = false);
    CREATE TABLE grown (id text, section text) WITH (autovacuum_enabled = false);
    ${add('grown', 5000)} ANALYZE filled, grown; ${add('grown', 1000)} ${add('filled', 5000)}`)

  const rowsKnown = async (table) =>
    (await holdfast.sql('SELECT reltuples FROM pg_class WHERE relname = $1', table))[0].reltuples
  await eventually(async () => (await rowsKnown('filled')) === 5000, 'the analysis')
  expect(await rowsKnown('grown')).toBe(5000)
})
