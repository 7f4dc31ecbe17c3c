import cluster from 'node:cluster'
import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import type { z } from 'zod'
import { withTlsParameters } from './database-url.js'
import { DECLARED, type Declared } from './declaration.js'
import { decodeText } from './decode-text.js'
import { readDotEnv } from './dot-env.js'
import { messageOf, OperatorError } from './operator-error.js'
import { proxyRulesOf, type ProxyRules } from './proxy-rules.js'

export type Environment = Record<string, string | undefined>
type Values = { [Key in keyof typeof DECLARED]: z.output<(typeof DECLARED)[Key]['schema']> }

export type Settings = Readonly<
  Omit<Values, 'publicUrl'> & {
    /** Without a trailing slash. */
    publicUrl: string
    /** The path of the public URL: empty, or such as `/sso`. */
    basePath: string
    /** The files that secret settings were read from. */
    files: Partial<Record<keyof Values, string>>
  }
>

export const SETTINGS = Symbol('Settings')

const declarations = Object.entries<Declared<unknown>>(DECLARED)

const NEEDS: [given: Declared<unknown>, needed: Declared<unknown>][] = [
  [DECLARED.smtpUrl, DECLARED.mailFrom],
  [DECLARED.vaultUrl, DECLARED.vaultToken],
  [DECLARED.vaultTransitKey, DECLARED.vaultUrl],
  // Or a forgotten host would quietly start an empty embedded database.
  ...(['Port', 'Name', 'User', 'Password', 'SslMode'] as const).map((part): [Declared<unknown>, Declared<unknown>] => [
    DECLARED[`database${part}`],
    DECLARED.databaseHost,
  ]),
]

/** A file that holds one secret, without the line end that editors add. */
export const readSecretFile = (file: string): string => decodeText(readFileSync(file)).replace(/(\r?\n)+$/, '')

function databaseUrlOf(values: Values): string | undefined {
  const { databaseHost: host, databasePort: port, databasePassword: password, databaseSslMode: sslmode } = values
  if (!host) {
    return values.databaseUrl
  }
  const credentials = [values.databaseUser, ...(password ? [password] : [])].map(encodeURIComponent).join(':')
  // As a parameter, a host may be an IPv6 address or a folder.
  const query = new URLSearchParams({ host, ...(sslmode && { sslmode }) })
  return `postgresql://${credentials}@localhost:${port}/${encodeURI(values.databaseName)}?${query.toString()}`
}

/** The sslmode that is a setting of its own holds for this URL too, unless it names one. */
function listenUrlOf({ databaseListenUrl: url, databaseSslMode }: Values): string | undefined {
  if (!url || !databaseSslMode || /[?&]sslmode=/.test(url)) {
    return url
  }
  return `${url}${url.includes('?') ? '&' : '?'}sslmode=${databaseSslMode}`
}

function read({ name, schema, secret }: Declared<unknown>, env: Environment): unknown {
  let text = (secret ? env[name] : env[name]?.trim()) || undefined
  const file = secret ? env[`${name}_FILE`] : undefined
  if (file) {
    if (text) {
      throw new Error(`${name} and ${name}_FILE are both set; keep one`)
    }
    try {
      text = readSecretFile(file)
    } catch (error) {
      throw new Error(`${name}_FILE cannot be read: ${messageOf(error)}`, { cause: error })
    }
    if (!text) {
      throw new Error(`${name}_FILE names an empty file`)
    }
  }

  const result = schema.safeParse(text)
  if (result.success) {
    return result.data
  }
  throw new Error(`${name} ${result.error.issues[0]?.message}${secret ? '' : ` (it is "${text}")`}`)
}

/** Reads every setting, and reports all the bad ones together. */
export function parseSettings(env: Environment): Settings {
  const faults: string[] = []
  const entries = declarations.map(([key, declared]) => {
    try {
      return [key, read(declared, env)]
    } catch (error) {
      faults.push(messageOf(error))
      return [key, undefined]
    }
  })
  const isSet = ({ name }: Declared<unknown>): boolean => Boolean(env[name] || env[`${name}_FILE`])
  for (const [given, needed] of NEEDS) {
    if (isSet(given) && !isSet(needed)) {
      faults.push(`${needed.name} is required with ${given.name}`)
    }
  }
  if (isSet(DECLARED.databaseUrl) && isSet(DECLARED.databaseHost)) {
    faults.push('DATABASE_URL and HOLDFAST_DATABASE_HOST are both set; keep one')
  }

  const external = [DECLARED.databaseUrl, DECLARED.databaseHost].find(isSet)
  if (external && !isSet(DECLARED.masterKey)) {
    faults.push(`HOLDFAST_MASTER_KEY is required with ${external.name}; make one with \`holdfast keys new\``)
  }

  const values = Object.fromEntries(entries) as Values
  const databaseUrl = faults.length === 0 ? databaseUrlOf(values) : undefined
  const listenUrl = listenUrlOf(values)
  for (const { name } of external ? [] : [DECLARED.databaseCaFile, DECLARED.databaseListenUrl].filter(isSet)) {
    faults.push(`DATABASE_URL or HOLDFAST_DATABASE_HOST is required with ${name}`)
  }
  if (
    values.databaseCaFile &&
    [databaseUrl, listenUrl].some((url) => /[?&]sslmode=(disable|no-verify)/.test(url ?? ''))
  ) {
    faults.push('HOLDFAST_DATABASE_SSLROOTCERT is set, but the sslmode checks no certificate; make that verify-full')
  }
  try {
    proxyRulesOf(values.outboundProxy, env)
  } catch (error) {
    faults.push(messageOf(error))
  }
  if (faults.length > 0) {
    throw new OperatorError(`These settings need fixing:\n${faults.map((fault) => `  - ${fault}`).join('\n')}`)
  }

  const publicUrl = values.publicUrl ?? new URL(`http://localhost:${values.port}`).origin
  const files = declarations.flatMap(([key, { name, secret }]): [string, string][] => {
    const file = secret && env[`${name}_FILE`]
    return file ? [[key, resolve(file)]] : []
  })
  return {
    ...values,
    databaseUrl: databaseUrl && withTlsParameters(databaseUrl, values.databaseCaFile),
    databaseListenUrl: listenUrl && withTlsParameters(listenUrl, values.databaseCaFile),
    files: Object.fromEntries(files),
    publicUrl,
    basePath: new URL(publicUrl).pathname.replace(/\/$/, ''),
  }
}

/** Names that look like settings and are none: most likely typing errors. */
export function unknownSettings(env: Environment): string[] {
  const known = declarations.flatMap(([, { name, secret }]) => (secret ? [name, `${name}_FILE`] : [name]))
  return Object.keys(env).filter((name) => name.startsWith('HOLDFAST_') && !known.includes(name))
}

let hasWarned = cluster.isWorker

/** The environment, over the `.env` file of the working folder. A doubtful line only warns, since it may be meant. */
export function readEnvironment(): Environment {
  const { values, misreadings } = readDotEnv()
  if (!hasWarned) {
    hasWarned = true
    misreadings.forEach(({ message }) => console.error(`Warning: ${message}`))
  }
  return { ...values, ...process.env }
}

let proxyRules: ProxyRules | undefined

/** The proxy is the process's, like its log: every request takes it, whichever command or provider type makes it. */
export function outboundProxy(): ProxyRules {
  if (!proxyRules) {
    const env = readEnvironment()
    proxyRules = proxyRulesOf(read(DECLARED.outboundProxy, env) as string | undefined, env)
  }
  return proxyRules
}
