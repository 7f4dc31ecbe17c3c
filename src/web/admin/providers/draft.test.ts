import { expect, test } from '@jest/globals'
import fc from 'fast-check'
import { mergePatch, patchBetween } from '../../../http/merge-patch.js'
import { kindOf, labelOf } from './schema.js'

test('the service, given the patch between two drafts, arrives at the second', () => {
  const { record } = fc.letrec<any>((again) => ({
    record: fc.dictionary(fc.constantFrom('a', 'b', 'c'), again('value'), { noNullPrototype: true }),
    value: fc.oneof({ maxDepth: 3 }, fc.nat(2), fc.array(fc.nat(1)), again('record')),
  }))
  fc.assert(
    fc.property(record, record, (before: any, after: any) => {
      expect([mergePatch(before, patchBetween(before, after)), patchBetween(after, after)]).toEqual([after, {}])
    }),
    { seed: 1, numRuns: 300 },
  )
})

test('a field of any shape has a control and a label', () => {
  expect([{ type: 'array', items: { type: 'object' } }, {}, { type: 'string', writeOnly: true }].map(kindOf)).toEqual([
    'json',
    'json',
    'secret',
  ])
  expect(['bindDn', 'idpEntityId', 'api_url'].map((name) => labelOf(name, {}))).toEqual([
    'Bind DN',
    'IdP entity ID',
    'API URL',
  ])
})
