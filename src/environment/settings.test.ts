import { expect, test } from '@jest/globals'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { parseSettings, unknownSettings } from './settings.js'

test('has the documented defaults, also for empty values', () => {
  expect(parseSettings({ HOLDFAST_PORT: '' })).toMatchObject({
    host: '127.0.0.1',
    port: 8080,
    publicUrl: 'http://localhost:8080',
    basePath: '',
    adminEmail: 'admin@localhost',
    trustedProxies: [],
    throttleIpFailures: 5,
    throttleWindowSeconds: 900,
    masterKey: undefined,
  })
})

test('a public URL may have a path', () => {
  expect(parseSettings({ HOLDFAST_PUBLIC_URL: ' https://ID.example.test/sso/ ' })).toMatchObject({
    publicUrl: 'https://id.example.test/sso',
    basePath: '/sso',
  })
})

test('a secret is read from its file as editors save it, and keeps its spaces', () => {
  const dir = mkdtempSync(join(tmpdir(), 'holdfast-settings-'))
  const HOLDFAST_ADMIN_PASSWORD_FILE = join(dir, 'password')
  for (const encoding of ['utf8', 'utf16le'] as const) {
    writeFileSync(HOLDFAST_ADMIN_PASSWORD_FILE, '\ufeff pässwörd \r\n', encoding)
    expect(parseSettings({ HOLDFAST_ADMIN_PASSWORD_FILE }).adminPassword).toBe(' pässwörd ')
  }
  expect(() => parseSettings({ HOLDFAST_ADMIN_PASSWORD_FILE, HOLDFAST_ADMIN_PASSWORD: 'x' })).toThrow(/both set/)
  rmSync(dir, { recursive: true })
  expect(() => parseSettings({ HOLDFAST_ADMIN_PASSWORD_FILE })).toThrow(/_FILE cannot be read/)
})

test('a mistyped name is noticed', () => {
  expect(unknownSettings({ HOLDFAST_PROT: '1', HOLDFAST_MASTER_KEY_FILE: 'x', PATH: '' })).toEqual(['HOLDFAST_PROT'])
})

test('mail needs a sender', () => {
  expect(() => parseSettings({ HOLDFAST_SMTP_URL: 'smtp://localhost:2525' })).toThrow(/HOLDFAST_MAIL_FROM is required/)
})

test('the listen URL needs an external database, and gets its TLS settings unless it has its own', () => {
  const url = 'postgresql://holdfast@db.example.test/holdfast'
  const external = {
    HOLDFAST_DATABASE_HOST: 'pooler.example.test',
    HOLDFAST_DATABASE_SSLMODE: 'require',
    HOLDFAST_MASTER_KEY: Buffer.alloc(32).toString('base64'),
  }
  const parsed = (given, others = {}) => parseSettings({ ...others, HOLDFAST_DATABASE_LISTEN_URL: given })

  expect(parsed(url, external).databaseListenUrl).toBe(`${url}?sslmode=verify-full`)
  expect(parsed(`${url}?sslmode=disable`, external).databaseListenUrl).toBe(`${url}?sslmode=disable`)
  expect(() => parsed(url)).toThrow(/HOLDFAST_DATABASE_HOST is required with HOLDFAST_DATABASE_LISTEN_URL/)
  expect(() => parsed('db:5432', external)).toThrow(/LISTEN_URL must be a URL such as \S+$/)
})
