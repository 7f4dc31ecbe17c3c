import type { Transaction } from '../../database/database.js'
import type { AppSettings } from '../admin/app-settings.js'
import type { Memberships } from '../entry/admittance.js'

// The triggers of migration 0009 note each change to a person in the transaction that makes it.

/** The audit entry that was written with a change. */
export interface Origin {
  auditId: string
  action: string
  message: string
  providerId: string | null
  actorId: string | null
}

export interface CredentialChange {
  type: 'password' | 'totp' | 'passkey'
  change: 'create' | 'update' | 'delete'
}

type EntryRules = Pick<AppSettings, 'enabled' | 'access'>

/** `detail` is the row as it was before. A new row has none. */
export type PersonChange = { userId: string; at: Date; origin: Origin | null } & (
  | { kind: 'account'; detail: { email: string; host: string; disabled: boolean } | null }
  | { kind: 'membership'; detail: Memberships[number] | null }
  | { kind: 'credential'; detail: CredentialChange }
  // An edit that an earlier release has noted lacks `before`.
  | { kind: 'app'; detail: { appId: string; before?: EntryRules } }
  | { kind: 'entry'; detail: { appId: string } | null }
  | { kind: 'link' | 'upgrade'; detail: null }
)

/** An app's own rules have changed, for everyone whom it knows. Takes the app as it was before. */
export async function noteAppEdit(tx: Transaction, { id: appId, enabled, access }: AppSettings): Promise<void> {
  const detail = JSON.stringify({ appId, before: { enabled, access } })
  await tx.$executeRaw`
    INSERT INTO person_change (user_id, kind, detail)
    SELECT user_id, 'app', ${detail}::jsonb FROM app_account WHERE app_id = ${appId}`
}

/** Who has changes waiting. What may be a withdrawal goes first, and then the oldest. */
export async function changedPeople(tx: Transaction, limit: number): Promise<string[]> {
  const rows = await tx.$queryRaw<{ userId: string }[]>`
    SELECT user_id AS "userId" FROM person_change ORDER BY is_withdrawal DESC, at LIMIT ${limit}`
  return [...new Set(rows.map(({ userId }) => userId))]
}

/**
 * Takes these people's changes off the list, oldest first. Rows of one transaction have the same `xmin`, which is how
 * each finds its audit entry: the gravest about that person, or else one about nobody, such as an edit of an app.
 */
export function takeChangesOf(tx: Transaction, userIds: string[]): Promise<PersonChange[]> {
  return tx.$queryRaw<PersonChange[]>`
    WITH taken AS (
      DELETE FROM person_change WHERE user_id = ANY(${userIds}) RETURNING user_id, kind, detail, at, xmin AS writer)
    SELECT user_id AS "userId", kind, detail, at, CASE WHEN detail IS NOT NULL AND kind NOT IN ('credential', 'entry') THEN (
        SELECT jsonb_build_object(
          'auditId', id, 'action', action, 'message', message, 'providerId', provider_id, 'actorId', actor_id)
        FROM auth_log
        WHERE (user_id = taken.user_id OR user_id IS NULL) AND auth_log.xmin = writer
          AND created_at BETWEEN at - interval '1 s' AND at + interval '1 min'
        ORDER BY user_id IS NULL, level = 'info', id DESC LIMIT 1) END AS origin
    FROM taken ORDER BY at`
}
