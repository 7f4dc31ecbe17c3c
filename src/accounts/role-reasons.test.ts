import { expect, test } from '@jest/globals'
import { reasonForNoRole, reasonForRole } from './role-reasons.js'

const acme = { id: 'acme', roles: ['owner', 'admin', 'user'], multiRoles: false, departments: [] }
const mapping = (more = {}) =>
  ({ type: 'attribute', attribute: 'groups', values: { 'cn=leads': 'admin', Board: 'owner' }, ...more }) as const

test.each([
  ['admin', {}, ['CN=Leads'], 'The attribute groups contains "cn=leads", which maps to admin.'],
  [
    'admin',
    { maxRole: 'admin' },
    ['board'],
    'The attribute groups contains "Board", which maps to owner, but the highest role that this provider may give is admin.',
  ],
  ['user', { defaultRole: 'user' }, ['x'], 'No value of groups is mapped to a role, so they get the default role.'],
  ['admin', {}, ['Board', 'cn=leads'], undefined],
])('the reason for %s under %j with %j', (role, more, groups, reason) => {
  expect(reasonForRole(role, mapping(more), { groups }, acme)).toBe(reason)
})

test('there is a reason for no role only when there is none', () => {
  expect([[], ['x'], ['Board']].map((groups) => reasonForNoRole(mapping(), { groups }, acme))).toEqual([
    'The provider sent no value for groups, and there is no default role.',
    'No value of groups is mapped to a role (the provider sent 1), and there is no default role.',
    undefined,
  ])
})
