import { expect, test } from '@jest/globals'
import { Client, PagedResultsControl } from 'ldapts'
import { pageToTheEnd } from './ldapts-patch.js'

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

test('ldapts still has the method that the patch wraps', () => {
  expect(Client.prototype).toHaveProperty('_send', expect.any(Function))
})
