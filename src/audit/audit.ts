import { isDeepStrictEqual } from 'node:util'
import { v7 as uuid } from 'uuid'
import type { Transaction } from '../database/database.js'
import type { JsonObject } from '../http/merge-patch.js'
import type { Actor, Client } from '../http/route-access.js'
import { ACTIONS, type Action } from './actions.js'

export interface AuditFacts {
  /** Who did it. */
  actorId?: string | null
  /** Whom it was done to. */
  userId?: string | null
  providerId?: string
  sessionId?: string
  apiKeyId?: string
  siteId?: string | null
  appId?: string
  email?: string
  /** What the provider calls them. See `subjectOf`. */
  subject?: string
  ip?: string
  details?: object
}

/** Text from outside, made fit to store. */
export const storable = (text: string, max: number): string => text.replaceAll('\0', '').slice(0, max).toWellFormed()

/** The names by which an admin would look for someone at their provider. */
export const subjectOf = (...names: (string | undefined)[]): string | undefined =>
  [...new Set(names.filter(Boolean))].join('; ') || undefined

export type AuditEvent = AuditFacts & { action: Action; message: string }

type AuditEntry = AuditEvent & { id: string; level: string }

/** An event as it is stored. */
export function auditEntryOf({ email, subject, providerId, message, ...event }: AuditEvent): AuditEntry {
  return {
    ...event,
    id: uuid(),
    level: ACTIONS[event.action],
    providerId: providerId && storable(providerId, 200),
    email: email && storable(email, 320),
    subject: subject && storable(subject, 1000),
    message: storable(message, 2000),
  }
}

/** Common table expressions that write a JSON list of entries, and an outbox job for each webhook that wants one. */
export const storeAuditEntries = (list: string): string => `
  entry AS (
    INSERT INTO auth_log (id, level, action, actor_id, user_id, provider_id, session_id, api_key_id, site_id,
                          app_id, email, subject, ip, message, details, created_at)
    SELECT *, clock_timestamp() FROM jsonb_to_recordset(${list}) AS listed (
      id text, level text, action text, "actorId" text, "userId" text, "providerId" text, "sessionId" text,
      "apiKeyId" text, "siteId" text, "appId" text, email text, subject text, ip text, message text, details jsonb)
    RETURNING id, action),
  webhook_job AS (
    INSERT INTO outbox (id, kind, reference)
    SELECT gen_random_uuid(), 'webhook', webhook.id || '/' || entry.id FROM entry, webhook
    WHERE webhook.enabled
      AND EXISTS (SELECT FROM unnest(webhook.actions) wanted WHERE entry.action LIKE replace(wanted, '*', '%')))`

const STORE = `WITH ${storeAuditEntries('$1::jsonb')} SELECT`

/** Writes entries in one statement, and gives their ids. */
export async function auditAll(tx: Transaction, events: AuditEvent[]): Promise<string[]> {
  const entries = events.map(auditEntryOf)
  await tx.$executeRawUnsafe(STORE, JSON.stringify(entries))
  return entries.map(({ id }) => id)
}

/** Writes an entry and gives its id. Pass the transaction of the change, so that both commit or neither does. */
export async function audit(tx: Transaction, action: Action, message: string, facts: AuditFacts = {}): Promise<string> {
  return (await auditAll(tx, [{ ...facts, action, message }])).join()
}

export const clientFacts = ({ ip, site }: Client): AuditFacts => ({ ip: ip || undefined, siteId: site.id })

export const actorFacts = (actor: Actor): AuditFacts => ({
  ...clientFacts(actor),
  actorId: actor.userId || null,
  sessionId: actor.sessionId,
  apiKeyId: actor.apiKeyId,
})

/** The fields of `after` that differ from `before`. A long value, such as a logo, is cut short. */
export function changesOf(before: object, after: object): Record<string, { from: unknown; to: unknown }> {
  const shown = (value: unknown): unknown => (typeof value === 'string' ? storable(value, 500) : (value ?? null))
  const changes = Object.entries(after as JsonObject)
    .map(([field, to]) => ({ field, to, from: (before as JsonObject)[field] }))
    .filter(({ from, to }) => to !== undefined && !isDeepStrictEqual(from, to))
  return Object.fromEntries(changes.map(({ field, from, to }) => [field, { from: shown(from), to: shown(to) }]))
}
