import { expect, test } from '@jest/globals'
import * as released from '../src/login/pages/test-pages.js'
import { sendTestForm, sendTestResult } from '../src/login/test-pages.js'
import * as tester from '../src/providers/admin/provider-tester.js'
import { TEST_SIGN_IN } from '../src/providers/admin/test-tickets.js'
import { masterKeySchema } from '../src/settings/declaration.js'

test('names that live elsewhere are also at their released paths', () => {
  expect({ ...released }).toEqual({ sendTestForm, sendTestResult })
  expect(tester.TEST_SIGN_IN).toBe(TEST_SIGN_IN)
})

test('masterKeySchema gives the bytes of one key, and refuses a short one', () => {
  const key = Buffer.alloc(32, 7)
  expect(masterKeySchema.parse(`${key.toString('base64')}\n`)).toEqual(key)
  expect(() => masterKeySchema.parse('c2hvcnQ=')).toThrow('32 bytes')
})
