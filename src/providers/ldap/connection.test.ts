import { expect, test } from '@jest/globals'
import { Connection } from './connection.js'

const GROUPS = Array.from({ length: 3200 }, (_, index) => `CN=g${index},DC=test`)

/** Samba sends all values at once, so this stands in for Windows, which sends 1,500 at a time. */
function rangedConnection(lastFrom = Infinity) {
  const search = async (dn, { attributes: [asked] }) => {
    const from = Number(/range=(\d+)/.exec(asked)?.[1] ?? 0)
    const range = `memberOf;range=${from}-${from + 1500 < GROUPS.length ? from + 1499 : '*'}`
    return {
      searchEntries: [{ dn, [asked]: [], ...(from <= lastFrom && { [range]: GROUPS.slice(from, from + 1500) }) }],
    }
  }
  return Object.assign(Object.create(Connection.prototype), { client: { search } })
}

const SEARCH = { base: 'CN=ada,DC=test', scope: 'base', attributes: ['memberOf'] }

test('reads every range of a long attribute', async () => {
  expect((await rangedConnection().search(SEARCH))[0].texts('memberof')).toEqual(GROUPS)
})

test('fails when a range is missing, and does not give a part for the whole', async () => {
  await expect(rangedConnection(1500).search(SEARCH)).rejects.toThrow('from 3000 on could not be read')
})
