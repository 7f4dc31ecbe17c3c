import { expect, test } from '@jest/globals'
import { adminSettingsSchema } from './admin-settings.js'
import { passwordFault } from './password-rules.js'

const faultOf = (password, passwordPolicy = {}) =>
  passwordFault(password, adminSettingsSchema.parse({ passwordPolicy }).passwordPolicy)

test.each([
  'Password1234',
  'Password123456789!',
  'P@ssw0rd2026!',
  'Summer2026!!',
  'Summer2026!!!!!',
  'password password password',
  '2026Football!',
  'Qwertyuiop123',
  'Ｐａｓｓｗｏｒｄ１２３４',
  'passwordpasswordpassword',
  'aaaaaaaaaaaaaaaaaaaaaaaa',
  '12345678901234567890',
  'abcdefghijklmnopqrstuvwxyz',
])('%s is too common, unless that is off', async (password) => {
  expect([await faultOf(password), await faultOf(password, { refuseCommon: false })]).toEqual([
    expect.stringMatching(/^is too common/),
    undefined,
  ])
})

test.each([
  'Tiger-83920174650',
  'vK3mQx9TzLw2',
  'Crème brûlée 12',
  'otter ladder pastry wind',
  '雨の日には図書館で静かに長い小説を読みます',
])('%s will do', async (password) => {
  expect(await faultOf(password)).toBeUndefined()
})

test('a passphrase stands in for the kinds of character from its twentieth, and never for the minimum length', async () => {
  const short = 'otter ladder pastry'
  const long = `${short}s`
  expect([
    await faultOf(short),
    await faultOf(long),
    await faultOf(long, { passphraseLength: 0 }),
    await faultOf(long, { minLength: 21 }),
  ]).toEqual([
    'must have an upper-case letter and a digit',
    undefined,
    'must have an upper-case letter and a digit',
    'must have at least 21 characters',
  ])
})
