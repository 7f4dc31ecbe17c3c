import { describe, expect, test } from '@jest/globals'
import { effectOfProof, mayLinkByAddress, provesAddress } from './address-proof.js'
import { answersTo, deletionObstacle, mayResume, outranks } from './authority.js'
import { mayInvite } from './granting.js'
import { proofFor } from './required-proof.js'
import { afterFailure } from './recheck.js'
import { admittanceOf, countsThatHold } from './throttling.js'

const CLOSED = { openRegistration: false, coreIdProvider: false }
const OPEN = { ...CLOSED, openRegistration: true }

test.each<any[]>([
  ['a company directory that does not say', undefined, CLOSED, true, true],
  ['a closed provider that says no', false, CLOSED, false, true],
  ['a closed core provider that says no', false, { ...CLOSED, coreIdProvider: true }, true, true],
  ['an open provider that does not say', undefined, OPEN, false, false],
  ['an open core provider that says no', false, { ...OPEN, coreIdProvider: true }, false, false],
  ['an open provider that says yes', true, OPEN, true, true],
  ['a local password', undefined, { ...CLOSED, builtIn: true }, false, true],
])('the word on an address of %s', (_who, verified, provider, proves, links) => {
  expect([provesAddress(verified, provider), mayLinkByAddress({}, verified, provider)]).toEqual([proves, links])
})

test('a proof reclaims only an unproven account, and no unproven word links to it afterwards', () => {
  const effects = [
    effectOfProof({}, false),
    effectOfProof({ emailUnproven: true }, false),
    effectOfProof({ emailUnproven: true }, true),
  ]
  expect([effects, mayLinkByAddress({ emailReclaimed: true }, false, CLOSED)]).toEqual([
    [undefined, 'reclaims', 'confirms'],
    false,
  ])
})

test.each<any[]>([
  [null, true, true],
  [null, false, false],
  ['corp', false, true],
  ['other', true, false],
])('an account bound to %s, whose link has governs %s, answers to it: %s', (coreProviderId, governs, expected) => {
  expect(answersTo({ coreProviderId }, { providerId: 'corp', governs })).toBe(expected)
})

test("no source takes back or overwrites a stronger one's word", () => {
  expect([
    mayResume('sync', 'scim'),
    mayResume('recheck', 'sync'),
    mayResume('scim', 'sync'),
    outranks('sync', 'scim'),
  ]).toEqual(Array(4).fill(false))
  expect([mayResume('sync', 'recheck'), outranks('scim', 'sync'), outranks('recheck', null)]).toEqual(
    Array(3).fill(true),
  )
})

test.each<any[]>([
  ['a plain account', {}, false],
  ['a disabled one, whoever planned it', { disabled: true, deletionByAdmin: true }, true],
  ['one that a provider has shut out', { links: [{ suspendedBy: 'sync' }] }, true],
  ['one that SCIM lists', { links: [{ governs: true, scimModifiedAt: new Date() }] }, true],
  [
    'the same, planned by an admin',
    { deletionByAdmin: true, links: [{ governs: true, scimModifiedAt: new Date() }] },
    false,
  ],
])('the deletion of %s', (_which, account, waits) => {
  expect(!!deletionObstacle({ disabled: false, deletionByAdmin: false, links: [], ...account })).toBe(waits)
})

test.each<any[]>([
  ['a superadmin', { isAdmin: true }, '', true],
  ['an admin of another organization', { adminOf: ['other'] }, '', false],
  ['its admin on the main site, to a site', { adminOf: ['acme'] }, 'shop', true],
  ['its admin on a site, to the main site', { adminOf: ['acme'], host: 'shop' }, '', false],
])('an invitation from %s', (_who, granter, host, holds) => {
  expect(mayInvite({ isAdmin: false, adminOf: [], host: '', ...granter }, 'acme', host)).toBe(holds)
})

test.each<any[]>([
  ['waysIn', { hasPassword: true, signedInRecently: true }, 'needsPassword'],
  ['waysIn', { signedInRecently: true }, 'enough'],
  ['waysIn', { gavePassword: true }, 'needsSignIn'],
  ['lasting', { hasPassword: true, signedInRecently: true }, 'enough'],
  ['lasting', { hasPassword: true }, 'needsSignIn'],
  ['lasting', { hasPassword: true, gavePassword: true }, 'checkPassword'],
])('a change of %s with %j: %s', (stake, presence, expected) => expect(proofFor(stake, presence)).toBe(expected))

describe('a failed recheck', () => {
  const now = new Date('2026-06-01T12:00:00Z')
  const ago = (seconds) => (seconds === undefined ? null : new Date(now.getTime() - seconds * 1000))

  test.each<any[]>([
    ['starts the grace, however long ago the last check was', { checked: 86_400 }, false],
    ['within the grace is waited out', { since: 299, checked: 5 }, false],
    ['past the grace ends the session', { since: 300, checked: 5 }, true],
    ['yesterday and one today are two outages', { since: 86_400, checked: 86_400 }, false],
    ['after the provider has been well starts it anew', { since: 600, checked: 600, well: 60 }, false],
    ['for everyone, after one for this session alone, starts it anew', { since: 600, checked: 5, alone: 600 }, false],
    ['for everyone ends nothing in the background', { since: 600, checked: 5, isHeldUp: false }, false],
    ['for this session alone starts a grace of its own', { since: 600, checked: 5, isAlone: true }, false],
    [
      'for this session alone ends it in the background too',
      { checked: 900, alone: 300, isAlone: true, isHeldUp: false },
      true,
    ],
  ])('%s', (_rule, { since, checked, alone, well, isAlone = false, isHeldUp = true }, isOverdue) => {
    const session = { unreachableSince: ago(since), recheckedAt: ago(checked)!, failingAloneSince: ago(alone) }
    expect(
      afterFailure({ session, isAlone, isHeldUp, providerWellAt: ago(well), graceSeconds: 300 }, now).isOverdue,
    ).toBe(isOverdue)
  })
})

describe('the throttle', () => {
  const until = new Date()
  const tally = (fields) => ({
    count: 'address',
    limit: 5,
    underWay: 0,
    failures: 0,
    localFailures: 0,
    until: null,
    localUntil: null,
    ...fields,
  })

  test('holds only strangers by their address', () => {
    const byAddress = [
      countsThatHold('password', false),
      countsThatHold('password', true),
      countsThatHold('factor', false),
    ]
    expect(byAddress.map((counts) => counts.includes('address'))).toEqual([true, false, false])
  })

  test.each<any[]>([
    ['below the limit', { failures: 4, localFailures: 4 }, { kind: 'go' }],
    ['with the last place taken', { failures: 4, localFailures: 4, underWay: 1 }, { kind: 'wait' }],
    ['with that place taken in an outage', { localFailures: 4, underWay: 1 }, { kind: 'wait' }],
    ['at the limit', { failures: 5, until }, { kind: 'blocked', block: { count: 'address', until } }],
    [
      'at the limit by an outage',
      { localFailures: 5, localUntil: until },
      { kind: 'go', localBlock: { count: 'address', until } },
    ],
  ])('%s', (_when, fields, expected) => expect(admittanceOf([tally(fields)])).toEqual(expected))
})
