import { existsSync, statSync } from 'node:fs'
import { join } from 'node:path'
import type pg from 'pg'
import { messageOf } from '../environment/operator-error.js'
import type { Settings } from '../environment/settings.js'
import { isLoopback } from '../http/addresses.js'
import { withDefaults } from '../outbox/mailer.js'
import { Fault, skipped, warning, type Finding } from '../providers/checklist.js'
import { get } from './smoke-test.js'

// The doctor's checks that need nothing of the service itself. Each throws a Fault, or gives what it found.

const OLDEST_POSTGRES = 14

export async function checkServer(client: pg.Client): Promise<Finding> {
  const { rows } = await client.query<{ version: number; fsync: string; commit: string; encoding: string }>(
    `SELECT current_setting('server_version_num')::int / 10000 AS version, current_setting('fsync') AS fsync,
            current_setting('synchronous_commit') AS commit, current_setting('server_encoding') AS encoding`,
  )
  const { version = 0, fsync, commit, encoding } = rows[0] ?? {}
  if (version < OLDEST_POSTGRES) {
    throw new Fault(`This is PostgreSQL ${version}.`, `Use ${OLDEST_POSTGRES} or later.`)
  }
  if (encoding !== 'UTF8') {
    throw new Fault(
      `The database's encoding is ${encoding}, in which some names cannot be stored or searched.`,
      "Restore a backup into a database that is made with ENCODING 'UTF8'.",
    )
  }
  if (fsync === 'off' || commit === 'off') {
    return warning('A crash of PostgreSQL can bring an ended session back.', 'Turn fsync and synchronous_commit on.')
  }
  return `PostgreSQL ${version} answers.`
}

export function checkFileModes({ dataDir, files }: Settings): Finding {
  if (process.platform === 'win32') {
    return skipped('Windows has no file modes.')
  }
  const ours = ['master.key', 'database-password', 'admin-password', 'backups'].map((name) => join(dataDir, name))
  // An operator's own files are often shared with the service's group.
  const masks = [
    ...ours.map((path) => [path, 0o077] as const),
    ...['.env', ...Object.values(files)].map((path) => [path, 0o027] as const),
    [dataDir, 0o022] as const,
  ]
  const present = masks.filter(([path]) => existsSync(path))
  const open = present.filter(([path, mask]) => statSync(path).mode & mask)
  if (open.length === 0) {
    return `${present.length} checked, and none is open to other users.`
  }

  throw new Fault(
    `Other users can read or change ${open.map(([path]) => path).join(', ')}.`,
    `Run: ${open.map(([path]) => `chmod ${path === dataDir ? 'go-w' : 'go='} ${path}`).join('; ')}`,
  )
}

export async function checkClock(client: pg.Client, { databaseUrl }: Settings): Promise<Finding> {
  const began = Date.now()
  const { rows } = await client.query<{ now: Date }>('SELECT clock_timestamp() AS now')
  const seconds = Math.abs(Number(rows[0]?.now) - (began + Date.now()) / 2) / 1000
  const detail = `This machine and the database differ by ${seconds.toFixed(1)} s.`
  const fix = 'Set both clocks by NTP.'
  if (seconds > 30) {
    throw new Fault(detail, fix)
  }
  if (seconds > 2) {
    return warning(detail, fix)
  }
  return databaseUrl ? detail : skipped('The embedded database has the same clock, so there is none to compare with.')
}

/** `keyIds` are those of our signing keys, which tell this deployment from another. */
export async function checkPublicUrl(
  { publicUrl, trustedProxies }: Settings,
  isRunning: boolean,
  keyIds: string[],
): Promise<Finding> {
  const url = new URL(publicUrl)
  if (url.protocol === 'http:' && !isLoopback(url)) {
    throw new Fault(
      `${publicUrl} is not encrypted.`,
      'Put Holdfast behind a proxy with TLS, and set HOLDFAST_PUBLIC_URL to its https:// address.',
    )
  }
  if (isRunning) {
    const { text } = await get(`${publicUrl}/.well-known/jwks.json`)
    if (!keyIds.some((id) => text.includes(id))) {
      throw new Fault(
        `What answers at ${publicUrl} is not this Holdfast.`,
        'Correct HOLDFAST_PUBLIC_URL, or where the proxy sends it.',
      )
    }
  }
  if (url.protocol === 'https:' && trustedProxies.length === 0) {
    return warning(
      "Everyone has the proxy's address, and shares its five wrong passwords.",
      "Set HOLDFAST_TRUSTED_PROXIES to the proxy's address.",
    )
  }
  if (!isRunning) {
    return skipped(`Holdfast is not running, so ${publicUrl} was not asked.`)
  }
  return isLoopback(url)
    ? warning(`${publicUrl} works on this machine only.`, 'For production, set HOLDFAST_PUBLIC_URL.')
    : `${publicUrl} leads here.`
}

export async function checkMail({ smtpUrl }: Settings): Promise<Finding> {
  if (!smtpUrl) {
    return warning('Mail is off: no links, resets or invitations.', 'Set HOLDFAST_SMTP_URL and HOLDFAST_MAIL_FROM.')
  }
  const { host } = new URL(smtpUrl)
  const transport = (await import('nodemailer')).createTransport(withDefaults(smtpUrl))
  await transport.verify().catch((error: unknown) => {
    throw new Fault(
      `${host}: ${messageOf(error)}.`,
      'Check the host, the port and the URL-encoded password in HOLDFAST_SMTP_URL. smtps:// goes with port 465.',
    )
  })
  return `${host} accepts us. No mail was sent.`
}
