import { expect, test } from '@jest/globals'
import fc from 'fast-check'
import { OperatorError } from '../environment/operator-error.js'
import { parseConfig } from './config-file.js'

const GOOD = `settings:
  magicLinks: false
organizations:
  - id: acme
    name: Acme
providers:
  - id: corp
    name: Corp
    type: oidc
    memberRole:
      type: attribute
      attribute: groups
      values:
        a.b@example.test: admin
    config: { clientSecret: hunter2 }
`

const faultsOf = (text) => {
  try {
    return parseConfig('f', text) && []
  } catch (error) {
    return (error as Error).message.split('\n').slice(0, -1)
  }
}

test('of the settings it has only those that the file names', () =>
  expect(parseConfig('f', GOOD).config.settings).toEqual({ magicLinks: false }))

test.each([
  ['magicLinks: false', 'magicLinks: no', /^f:2: settings.magicLinks: /],
  [
    'name: Acme',
    'nmae: Acme',
    /^f:4: organizations.0.name: is required,f:5: organizations.0.nmae: is not a known field/,
  ],
  ['.test: admin', '.test: 7', /^f:14: providers.0.memberRole.values.a.b@example.test: /],
  ['providers:', '  - { id: acme, name: Again }\nproviders:', /^f:6: organizations.1.id: "acme" is here twice/],
  ['type: oidc', 'name: Twice', /^f:9: .*duplicate key/],
  ['hunter2', '*hunter2', /an alias/],
  ['hunter2', '!hunter2', /^f:15: .*tag/],
  ['hunter2 }', '"hunter2 }', /^f:1[56]: this is not valid/],
  ['settings:', 'version: 2\nsettings:', /^f:1: version: .*newer Holdfast/],
  [GOOD, '', /must hold some of/],
])('with %j as %j it names the line, and quotes no secret', (good, bad, fault) => {
  const faults = faultsOf(GOOD.replace(good, bad).replaceAll('\n', '\r\n')).join()
  expect([faults, faults]).toEqual([expect.stringMatching(fault), expect.not.stringContaining('hunter2')])
})

test('aliases cannot blow it up', () => {
  const levels = Array.from({ length: 30 }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}, *a${n}]`)
  for (const text of [['a0: &a0 x', ...levels].join('\n'), 'settings: &a { name: *a }', `a: ${'['.repeat(20_000)}`]) {
    expect(faultsOf(text)[0]).toMatch(/^f:1: /)
  }
})

test('a damaged file is read or refused, and nothing else', () =>
  fc.assert(
    fc.property(
      fc.nat(GOOD.length),
      fc.nat(30),
      fc.string({ unit: fc.constantFrom(...'\0\n\t -:[]{}&*!|>?#"\'%a1\ud800') }),
      (at, cut, added) => {
        try {
          parseConfig('f', GOOD.slice(0, at) + added + GOOD.slice(at + cut))
        } catch (error) {
          expect(error).toBeInstanceOf(OperatorError)
        }
      },
    ),
    { seed: 1, numRuns: 500 },
  ))
