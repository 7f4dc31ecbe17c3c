import { expect, test } from '@jest/globals'
import { Client, PagedResultsControl } from 'ldapts'
import { Connection, pageToTheEnd } from './connection.js'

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

test('reads past an empty page that has a cookie, which ldapts alone takes for the end', async () => {
  async function namesRead(prepare) {
    const pages = [['a'], [], ['b']]
    const _send = async () => ({
      status: 0,
      searchEntries: pages.shift()!.map((dn) => ({ toObject: () => ({ dn }) })),
      searchReferences: [],
      controls: [new PagedResultsControl({ value: { size: 0, cookie: Buffer.from(pages.length > 0 ? 'more' : '') } })],
    })
    const client = Object.assign(new Client({ url: 'ldap://127.0.0.1' }), {
      _send,
      _ensureConnected: () => {},
      _connect: () => {},
    })
    prepare(client)
    const names: string[] = []
    for await (const page of client.searchPaginated('DC=test', { paged: true })) {
      names.push(...page.searchEntries.map(({ dn }) => dn))
    }
    return names
  }
  expect([await namesRead(() => {}), await namesRead(pageToTheEnd)]).toEqual([['a'], ['a', 'b']])
})
