import { expect, test } from '@jest/globals'
import fc from 'fast-check'
import { isUnder, parseDn, valueKey } from './dn.js'

test.each([
  ['cn=leads, ou=groups, dc=example, dc=test', 'CN=Leads,OU=Groups,DC=example,DC=test'],
  ['CN=Doe\\, Jo (IT),DC=test', 'cn=doe\\2C jo (it),dc=test'],
  ['cn="Doe, Jo";dc=test', 'cn = Doe\\, Jo , dc = test'],
  ['cn=J\\C3\\B6rg,dc=test', 'cn=JO\u0308RG,dc=test'],
  ['cn=a+uid=b,dc=test', 'uid=b+cn=a,dc=test'],
  [' Leads ', 'leads'],
])('%s is %s', (one, other) => expect(valueKey(one)).toBe(valueKey(other)))

test.each([
  ['cn=a\\,ou=b,dc=test', 'cn=a,ou=b,dc=test'],
  ['cn=a\\+uid=b', 'cn=a+uid=b'],
  ['cn=a,dc=test', 'ou=a,dc=test'],
  ['cn=a b', 'cn=ab'],
])('%s is not %s', (one, other) => expect(valueKey(one)).not.toBe(valueKey(other)))

test('an entry is under a base only by whole parts', () => {
  expect(
    ['cn=a, OU=Groups,dc=test', 'cn=a\\,ou=groups,dc=test', 'dc=test'].map((dn) => isUnder(dn, 'ou=groups,dc=test')),
  ).toEqual([true, false, false])
})

test('a value stays one value, however it is escaped', () => {
  const value = fc.string({ unit: fc.constantFrom(...'aé,+;="\\#<'), minLength: 1 })
  const property = fc.property(value, (text) => {
    const escapes = [text.replace(/[^aé]/g, '\\$&'), Buffer.from(text).toString('hex').replace(/../g, '\\$&')]
    for (const escaped of escapes) {
      expect(parseDn(`cn=${escaped},dc=test`)).toEqual([[{ type: 'cn', value: text }], [{ type: 'dc', value: 'test' }]])
    }
  })
  fc.assert(property, { seed: 1, numRuns: 500 })
})
