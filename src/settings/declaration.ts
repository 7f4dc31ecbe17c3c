import envPaths from 'env-paths'
import ipaddr from 'ipaddr.js'
import { resolve } from 'node:path'
import { z } from 'zod'

export interface Declared<T> {
  /** The environment variable. */
  name: string
  schema: z.ZodType<T>
  /** A secret is never echoed, and has a `_FILE` form. */
  secret?: boolean
}

const wholeNumber = (min: number, max: number): z.ZodType<number> =>
  z
    .string()
    .refine(
      (text) => /^\d+$/.test(text) && +text >= min && +text <= max,
      `must be a whole number from ${min} to ${max}`,
    )
    .transform(Number)

const isPublicUrl = (text: string): boolean => {
  const url = URL.parse(text)
  return url !== null && /^https?:$/.test(url.protocol) && !url.search && !url.hash && !url.username && !url.password
}

const isNetwork = (text: string): boolean =>
  ipaddr.IPv4.isValidFourPartDecimal(text) || ipaddr.IPv6.isValid(text) || ipaddr.isValidCIDR(text)

// PostgreSQL will not run as root, and the user it runs as cannot enter root's home folder.
const usualDataDir = (): string =>
  process.getuid?.() === 0 ? '/var/lib/holdfast' : envPaths('holdfast', { suffix: '' }).data

export const masterKeySchema = z
  .string()
  .trim()
  .regex(/^[\w+/-]{43}=?$/, 'must be 32 bytes in base64; make one with `openssl rand -base64 32`')
  .transform((text) => Buffer.from(text, 'base64'))

const YEAR = 365 * 86_400

/** Every setting that Holdfast reads from the environment. docs/settings.md describes each. */
export const DECLARED = {
  host: {
    name: 'HOLDFAST_HOST',
    schema: z
      .string()
      .regex(/^[\w.:-]+$/, 'must be an IP address or a host name')
      .default('127.0.0.1'),
  },
  port: { name: 'HOLDFAST_PORT', schema: wholeNumber(1, 65_535).default(8080) },
  publicUrl: {
    name: 'HOLDFAST_PUBLIC_URL',
    schema: z
      .string()
      .refine(isPublicUrl, 'must be an http or https URL without a query, such as https://id.example.com')
      .transform((text) => new URL(text).href.replace(/\/+$/, ''))
      .optional(),
  },
  dataDir: {
    name: 'HOLDFAST_DATA_DIR',
    schema: z
      .string()
      .transform((path) => resolve(path))
      .default(usualDataDir),
  },
  databaseUrl: {
    name: 'DATABASE_URL',
    secret: true,
    schema: z
      .string()
      .trim()
      .regex(/^postgres(ql)?:\/\//, 'must be a URL such as postgresql://user:password@host:5432/database')
      .optional(),
  },
  masterKey: { name: 'HOLDFAST_MASTER_KEY', secret: true, schema: masterKeySchema.optional() },
  adminEmail: {
    name: 'HOLDFAST_ADMIN_EMAIL',
    schema: z
      .string()
      .max(254)
      .regex(/^[^\s@]+@[^\s@]+$/, 'must be an email address')
      .default('admin@localhost'),
  },
  adminPassword: {
    name: 'HOLDFAST_ADMIN_PASSWORD',
    secret: true,
    schema: z.string().max(1024, 'must have at most 1024 characters').optional(),
  },
  trustedProxies: {
    name: 'HOLDFAST_TRUSTED_PROXIES',
    schema: z
      .string()
      .transform((text) => text.split(/[\s,]+/).filter(Boolean))
      .refine((list) => list.every(isNetwork), 'must list IP addresses or ranges, such as 127.0.0.1,10.0.0.0/8')
      .default([]),
  },
  smtpUrl: {
    name: 'HOLDFAST_SMTP_URL',
    secret: true,
    schema: z
      .string()
      .trim()
      .refine(
        (text) => /^smtps?:\/\/./.test(text) && URL.canParse(text),
        'must be a URL such as smtps://user:password@mail.example.com',
      )
      .optional(),
  },
  mailFrom: {
    name: 'HOLDFAST_MAIL_FROM',
    schema: z
      .string()
      .regex(/^([^<>\r\n]*<[^\s@<>]+@[^\s@<>]+>|[^\s@<>]+@[^\s@<>]+)$/, 'must be an address, or Name <address>')
      .optional(),
  },
  sessionIdleSeconds: { name: 'HOLDFAST_SESSION_IDLE_SECONDS', schema: wholeNumber(1, YEAR).default(86_400) },
  sessionMaxSeconds: { name: 'HOLDFAST_SESSION_MAX_SECONDS', schema: wholeNumber(1, YEAR).default(30 * 86_400) },
  signingKeyDays: { name: 'HOLDFAST_SIGNING_KEY_DAYS', schema: wholeNumber(0, 3650).default(90) },
  throttleIpFailures: { name: 'HOLDFAST_THROTTLE_IP_FAILURES', schema: wholeNumber(1, 1e6).default(5) },
  throttleAccountFailures: { name: 'HOLDFAST_THROTTLE_ACCOUNT_FAILURES', schema: wholeNumber(1, 1e6).default(10) },
  throttleWindowSeconds: { name: 'HOLDFAST_THROTTLE_WINDOW_SECONDS', schema: wholeNumber(1, 86_400).default(900) },
  logLevel: {
    name: 'HOLDFAST_LOG_LEVEL',
    schema: z
      .enum(['debug', 'info', 'warn', 'error', 'silent'], 'must be debug, info, warn, error or silent')
      .default('info'),
  },
} satisfies Record<string, Declared<unknown>>
