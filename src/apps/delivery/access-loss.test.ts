import { expect, test } from '@jest/globals'
import { appInput } from '../admin/preset-values.js'
import { couldEnterBefore, lossOf, whyShutOut } from './access-loss.js'

const app = {
  ...appInput.parse({
    id: 'wiki',
    name: 'Wiki',
    redirectUris: ['https://wiki.example.test/cb'],
    access: [{ organization: 'acme' }],
  }),
  host: '',
}
const ROLE = { id: 'acme', role: 'user' }
const member = { disabled: false, host: null, organizations: [ROLE] }
const WAS_OPEN = { email: 'ada@example.test', host: '', disabled: false }

const change = (kind, detail, second = 0): any => ({
  userId: 'ada',
  kind,
  detail,
  at: new Date(second * 1000),
  origin: null,
})

test.each([
  [undefined, app, member],
  ['deleted', app, undefined],
  ['disabled', app, { ...member, disabled: true }],
  ['moved', app, { ...member, host: 'shop.example.test' }],
  ['app-disabled', { ...app, enabled: false }, member],
  ['rule', app, { ...member, organizations: [] }],
])('the reason is %s', (reason, app, user) => {
  expect(whyShutOut(app, user)).toBe(reason)
})

test.each<any>([
  ['a member who was just disabled', true, { ...member, disabled: true }, [change('account', WAS_OPEN)]],
  ['a member who was just deleted', true, undefined, [change('account', WAS_OPEN), change('membership', ROLE)]],
  ['someone who has lost the role', true, { ...member, organizations: [] }, [change('membership', ROLE)]],
  [
    'someone who has lost another',
    false,
    { ...member, organizations: [] },
    [change('membership', { ...ROLE, id: 'other' })],
  ],
  ['someone who was disabled already', false, { ...member, disabled: true }, [change('membership', ROLE)]],
  [
    'a member who was disabled as soon as created',
    true,
    { ...member, disabled: true },
    [change('account', null), change('account', WAS_OPEN)],
  ],
  ['someone who was created disabled', false, { ...member, disabled: true }, [change('account', null)]],
])('%s could enter before: %s', (_who, could, user, changes) => {
  expect(couldEnterBefore(app, user, changes)).toBe(could)
})

test('a loss dates from the change that caused it, and not from the edits around that', () => {
  const changes = [
    change('account', WAS_OPEN, 1),
    change('membership', ROLE, 2),
    change('account', WAS_OPEN, 3),
    change('account', { ...WAS_OPEN, disabled: true }, 4),
    change('app', { appId: 'other' }, 5),
  ]
  const user = { ...member, disabled: true, organizations: [] }
  expect([+lossOf(app, 'disabled', user, changes).at, +lossOf(app, 'rule', user, changes).at]).toEqual([3000, 2000])
})

test.each<any>(['rule', 'app-disabled'])('an edit that lacks the earlier rules counts as the cause: %s', (reason) => {
  const changes = [change('app', { appId: 'wiki' }, 1), change('link', null, 2)]
  expect(+lossOf(app, reason, { ...member, organizations: [] }, changes).at).toBe(1000)
})

test('a narrower rule is the cause for someone who then loses the other of two roles', () => {
  const narrower = { ...app, access: [{ organization: 'acme', roles: ['admin'] }] }
  const before = { enabled: true, access: [{ organization: 'acme', roles: ['user'] }] }
  const changes = [change('app', { appId: 'wiki', before }, 1), change('membership', { ...ROLE, role: 'editor' }, 2)]
  expect(+lossOf(narrower, 'rule', member, changes).at).toBe(1000)
})
