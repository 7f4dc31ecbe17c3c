import envPaths from 'env-paths'
import ipaddr from 'ipaddr.js'
import { readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { resolve } from 'node:path'
import { z } from 'zod'
import { codeOf } from './operator-error.js'
import { isProxyUrl, NOT_A_PROXY_URL } from './proxy-rules.js'

export interface Declared<T> {
  /** The environment variable. */
  name: string
  schema: z.ZodType<T>
  /** A secret is never echoed, and has a `_FILE` form. */
  secret?: boolean
  /** For docs/settings.md: what applies without it, and what it is for. */
  unset: string
  about: string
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

const PLAIN_KEY = /^[\w+/-]{43}=?$/
const WRAPPED_KEY = /^vault:v\d+:[\w+/=-]+$/
const NOT_A_KEY = 'must be 32 bytes in base64; make one with `holdfast keys new`'

/** One key or several, each in base64 or wrapped by Vault Transit. */
export const masterKeysSchema = z
  .string()
  .transform((text) => text.split(/[\s,]+/).filter(Boolean))
  .refine((keys) => keys.length > 0 && keys.every((key) => PLAIN_KEY.test(key) || WRAPPED_KEY.test(key)), NOT_A_KEY)

const isSafeUrl = (text: string): boolean =>
  isPublicUrl(text) && /^(https:|http:\/\/(localhost|127(\.\d+){3}|\[::1\])(:\d+)?\/)/.test(new URL(text).href)

const path = z.string().transform((text) => resolve(text))

const postgresUrl = z
  .string()
  .trim()
  .regex(/^postgres(ql)?:\/\//, 'must be a URL such as postgresql://user:password@host:5432/database')

function checkPemFile(file: string, context: z.RefinementCtx): void {
  try {
    if (!/^(\ufeff)?-----BEGIN CERTIFICATE-----/m.test(readFileSync(file, 'utf8'))) {
      context.addIssue('must name a PEM file in ASCII or UTF-8, with a line -----BEGIN CERTIFICATE-----')
    }
  } catch (error) {
    context.addIssue(`must name a file that this user can read: ${String(codeOf(error))}`)
  }
}

const YEAR = 365 * 86_400

/** Every setting that Holdfast reads from the environment. `npm run docs` writes them into docs/settings.md. */
export const DECLARED = {
  host: {
    name: 'HOLDFAST_HOST',
    unset: '`127.0.0.1`',
    about: 'The IP address or host name to listen on.',
    schema: z
      .string()
      .regex(/^[\w.:-]+$/, 'must be an IP address or a host name')
      .default('127.0.0.1'),
  },
  port: {
    name: 'HOLDFAST_PORT',
    unset: '`8080`',
    about: 'The port to listen on.',
    schema: wholeNumber(1, 65_535).default(8080),
  },
  workers: {
    name: 'HOLDFAST_WORKERS',
    unset: '`1`',
    about: 'How many processes serve requests, or `auto` for one per core.',
    schema: z.preprocess(
      (text) => (text === 'auto' ? String(availableParallelism()) : text),
      wholeNumber(1, 256).default(1),
    ),
  },
  publicUrl: {
    name: 'HOLDFAST_PUBLIC_URL',
    unset: '`http://localhost:<port>`',
    about:
      'The URL at which browsers reach Holdfast. It may have a path. Callback URLs, the default SAML entity ID and the token issuer are built from it.',
    schema: z
      .string()
      .refine(isPublicUrl, 'must be an http or https URL without a query, such as https://id.example.com')
      .transform((text) => new URL(text).href.replace(/\/+$/, ''))
      .optional(),
  },
  dataDir: {
    name: 'HOLDFAST_DATA_DIR',
    unset: '`~/.local/share/holdfast`; for root, `/var/lib/holdfast`',
    about:
      'The [data folder](settings.md#the-data-folder). On macOS and Windows, the default is the usual place for application data.',
    schema: path.default(usualDataDir),
  },
  postgresBin: {
    name: 'HOLDFAST_POSTGRES_BIN',
    unset: "Debian's `postgresql-17` if installed, else the npm package's",
    about: 'The `bin` folder of the PostgreSQL 17 to run as the [embedded database](deploying.md#which-postgresql).',
    schema: path.optional(),
  },
  configFile: {
    name: 'HOLDFAST_CONFIG_FILE',
    unset: 'none',
    about: 'A [config file](config-as-code.md#at-start) to apply at every start.',
    schema: path.optional(),
  },
  databaseUrl: {
    name: 'DATABASE_URL',
    unset: 'the embedded PostgreSQL',
    about: 'An external PostgreSQL 14 or later, such as `postgresql://user:password@host:5432/holdfast`.',
    secret: true,
    schema: postgresUrl.optional(),
  },
  databaseHost: {
    name: 'HOLDFAST_DATABASE_HOST',
    unset: 'none',
    about:
      'The host of an external database. Use this and the next five instead of `DATABASE_URL`; their values need no URL encoding.',
    schema: z
      .string()
      .regex(
        /^([\w.-]+|[\da-f]*:[\da-f.]*:[\da-f:.]*|\/.+)$/i,
        'must be a host name or an address without a port, or the folder of a socket',
      )
      .optional(),
  },
  databasePort: {
    name: 'HOLDFAST_DATABASE_PORT',
    unset: '`5432`',
    about: 'The port of that database.',
    schema: wholeNumber(1, 65_535).default(5432),
  },
  databaseName: {
    name: 'HOLDFAST_DATABASE_NAME',
    unset: '`holdfast`',
    about: 'The name of that database.',
    schema: z
      .string()
      .regex(/^[^?#]+$/, 'must not have ? or #')
      .default('holdfast'),
  },
  databaseUser: {
    name: 'HOLDFAST_DATABASE_USER',
    unset: '`holdfast`',
    about: 'The database user.',
    schema: z.string().default('holdfast'),
  },
  databasePassword: {
    name: 'HOLDFAST_DATABASE_PASSWORD',
    unset: 'none',
    about: 'The password of the database user.',
    secret: true,
    schema: z.string().optional(),
  },
  databaseSslMode: {
    name: 'HOLDFAST_DATABASE_SSLMODE',
    unset: '`disable`',
    about:
      '[TLS to the database](deploying.md#tls-to-the-database): `disable`, `verify-full`, `require`, `verify-ca` or `no-verify`.',
    schema: z
      .enum(
        ['disable', 'verify-full', 'require', 'verify-ca', 'no-verify'],
        'must be disable, verify-full, require, verify-ca or no-verify',
      )
      .optional(),
  },
  databaseCaFile: {
    name: 'HOLDFAST_DATABASE_SSLROOTCERT',
    unset: "Node's public CAs",
    about: "A PEM file with the CA of the database's certificate. It turns TLS on, and also works with `DATABASE_URL`.",
    schema: path.superRefine(checkPemFile).optional(),
  },
  databaseListenUrl: {
    name: 'HOLDFAST_DATABASE_LISTEN_URL',
    unset: 'none',
    about:
      'Set it if the database is [behind a pooler](deploying.md#behind-a-pooler) in transaction mode: a URL of the same database that bypasses the pooler, for the one connection that listens for changes.',
    secret: true,
    schema: postgresUrl.optional(),
  },
  masterKey: {
    name: 'HOLDFAST_MASTER_KEY',
    unset: 'made once, in `master.key`',
    about:
      'The key that encrypts stored secrets, from `holdfast keys new`. Required with an external database. During a [rotation](secrets.md#rotating-the-master-key), separate several with commas.',
    secret: true,
    schema: masterKeysSchema.optional(),
  },
  vaultUrl: {
    name: 'HOLDFAST_VAULT_URL',
    unset: 'none',
    about: 'The URL of Vault, for [secrets kept there](secrets.md). To trust a private CA, set `NODE_EXTRA_CA_CERTS`.',
    schema: z
      .string()
      .refine(isSafeUrl, 'must be an https URL, or an http one on loopback')
      .transform((text) => text.replace(/\/+$/, ''))
      .optional(),
  },
  vaultToken: {
    name: 'HOLDFAST_VAULT_TOKEN',
    unset: 'none',
    about:
      'Required with `HOLDFAST_VAULT_URL`. If it is in a file, that is read at each use, so Vault Agent can renew it.',
    secret: true,
    schema: z
      .string()
      .trim()
      .regex(/^[!-~]+$/, 'must be a token, on one line')
      .optional(),
  },
  vaultNamespace: {
    name: 'HOLDFAST_VAULT_NAMESPACE',
    unset: 'none',
    about: 'The Vault namespace, sent as `X-Vault-Namespace`.',
    schema: z.string().optional(),
  },
  vaultTransitKey: {
    name: 'HOLDFAST_VAULT_TRANSIT_KEY',
    unset: 'none',
    about: 'The mount and name of the Vault Transit key that wraps the master key, such as `transit/holdfast`.',
    schema: z
      .string()
      .regex(/^[\w.-]+(\/[\w.-]+)+$/, 'must be a mount and a key, such as transit/holdfast')
      .optional(),
  },
  secretCacheSeconds: {
    name: 'HOLDFAST_SECRET_CACHE_SECONDS',
    unset: '`30`',
    about: 'How long the value of a [secret reference](secrets.md#references) is cached.',
    schema: wholeNumber(0, 3600).default(30),
  },
  adminEmail: {
    name: 'HOLDFAST_ADMIN_EMAIL',
    unset: '`admin@localhost`',
    about: 'The email address of the first superadmin. It is read only at the first start.',
    schema: z
      .string()
      .max(254)
      .regex(/^[^\s@]+@[^\s@]+$/, 'must be an email address')
      .default('admin@localhost'),
  },
  adminPassword: {
    name: 'HOLDFAST_ADMIN_PASSWORD',
    unset: 'random, in `admin-password`',
    about:
      'The password of the first superadmin. A random one must be changed at the first sign-in; one that you set need not be.',
    secret: true,
    schema: z.string().max(1024, 'must have at most 1024 characters').optional(),
  },
  trustedProxies: {
    name: 'HOLDFAST_TRUSTED_PROXIES',
    unset: 'none',
    about:
      'The IP addresses or ranges of your reverse proxies, separated by commas. Their `X-Forwarded-For` is trusted.',
    schema: z
      .string()
      .transform((text) => text.split(/[\s,]+/).filter(Boolean))
      .refine((list) => list.every(isNetwork), 'must list IP addresses or ranges, such as 127.0.0.1,10.0.0.0/8')
      .default([]),
  },
  outboundProxy: {
    name: 'HOLDFAST_OUTBOUND_PROXY',
    unset: 'none',
    about:
      'The URL of a [proxy for outbound HTTP](deploying.md#an-outbound-proxy), or `env` to use `HTTPS_PROXY` and `HTTP_PROXY`. `NO_PROXY` lists what goes direct.',
    secret: true,
    schema: z
      .string()
      .trim()
      .refine((text) => text === 'env' || isProxyUrl(text), `must be env, or ${NOT_A_PROXY_URL}`)
      .optional(),
  },
  smtpUrl: {
    name: 'HOLDFAST_SMTP_URL',
    unset: 'none: mail is off',
    about:
      'The mail server, such as `smtps://user:password@mail.example.com`, with the password URL-encoded. With `smtp://`, a server on another machine must offer STARTTLS, unless the URL ends in `?requireTLS=false`.',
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
    unset: 'none',
    about: 'The sender, as an email address or `Name <email address>`. Required with `HOLDFAST_SMTP_URL`.',
    schema: z
      .string()
      .regex(/^([^<>\r\n]*<[^\s@<>]+@[^\s@<>]+>|[^\s@<>]+@[^\s@<>]+)$/, 'must be an address, or Name <address>')
      .optional(),
  },
  sessionIdleSeconds: {
    name: 'HOLDFAST_SESSION_IDLE_SECONDS',
    unset: '`86400`',
    about: 'The idle timeout: a session ends after this long without a keepalive.',
    schema: wholeNumber(1, YEAR).default(86_400),
  },
  sessionMaxSeconds: {
    name: 'HOLDFAST_SESSION_MAX_SECONDS',
    unset: '`2592000` (30 days)',
    about: 'The maximum lifetime of a session, however active it is.',
    schema: wholeNumber(1, YEAR).default(30 * 86_400),
  },
  offlineIdleSeconds: {
    name: 'HOLDFAST_OFFLINE_IDLE_SECONDS',
    unset: '`2592000` (30 days)',
    about: "How long an app's [offline access](app-tokens.md#offline-access) lasts without a refresh.",
    schema: wholeNumber(1, YEAR).default(30 * 86_400),
  },
  signingKeyDays: {
    name: 'HOLDFAST_SIGNING_KEY_DAYS',
    unset: '`90`',
    about: 'How often [signing keys](apps.md#signing-keys) rotate. 0 turns rotation off.',
    schema: wholeNumber(0, 3650).default(90),
  },
  throttleIpFailures: {
    name: 'HOLDFAST_THROTTLE_IP_FAILURES',
    unset: '`5`',
    about: 'How many wrong passwords [block](sessions.md#throttling) an IP address.',
    schema: wholeNumber(1, 1e6).default(5),
  },
  throttleAccountFailures: {
    name: 'HOLDFAST_THROTTLE_ACCOUNT_FAILURES',
    unset: '`10`',
    about: 'How many wrong passwords block a username or email address.',
    schema: wholeNumber(1, 1e6).default(10),
  },
  throttleWindowSeconds: {
    name: 'HOLDFAST_THROTTLE_WINDOW_SECONDS',
    unset: '`900`',
    about: 'How long a wrong password counts towards a block.',
    schema: wholeNumber(1, 86_400).default(900),
  },
  signInQueue: {
    name: 'HOLDFAST_SIGN_IN_QUEUE',
    unset: '`256`',
    about:
      'How many sign-ins may wait to be checked in one process, counted separately for passwords and for each provider. More get 503.',
    schema: wholeNumber(1, 100_000).default(256),
  },
  metricsToken: {
    name: 'HOLDFAST_METRICS_TOKEN',
    unset: 'none',
    about: 'The bearer token for [`/metrics`](monitoring.md#metrics).',
    secret: true,
    schema: z
      .string()
      .trim()
      .regex(/^[!-~]{16,}$/, 'must have at least 16 characters, and no space')
      .optional(),
  },
  logFormat: {
    name: 'HOLDFAST_LOG_FORMAT',
    unset: '`text` on a terminal, else `json`',
    about: 'The format of the log on standard output: `json` or `text`.',
    schema: z.enum(['json', 'text'], 'must be json or text').optional(),
  },
  logLevel: {
    name: 'HOLDFAST_LOG_LEVEL',
    unset: '`info`',
    about: '`debug`, `info`, `warn`, `error` or `silent`.',
    schema: z
      .enum(['debug', 'info', 'warn', 'error', 'silent'], 'must be debug, info, warn, error or silent')
      .default('info'),
  },
} satisfies Record<string, Declared<unknown>>
