import type { UserView } from '../../accounts/user-view.js'
import type { AppAccount } from '../../database/generated/client.js'
import type { AppSettings } from '../admin/app-settings.js'
import { isOpenTo, type Memberships } from '../entry/admittance.js'
import type { Origin, PersonChange } from './person-changes.js'

// Whether a person has access to an app, apart from any session, and if not, which change took it.

/** An app, with the host of the accounts that its site uses. */
export type PlacedApp = AppSettings & { host: string }

export const LOSS_REASONS = {
  deleted: 'the account was deleted',
  disabled: 'the account is disabled',
  moved: 'the account belongs to another site',
  'app-disabled': 'the app is disabled',
  rule: "the app's access does not allow the user",
} as const

export type LossReason = keyof typeof LOSS_REASONS

export interface Loss {
  reason: LossReason
  /** When Holdfast learned of it. */
  at: Date
  origin: Origin | null
}

type Holder = Pick<UserView, 'disabled' | 'host'> & { organizations: Memberships }

/** Undefined for someone who may enter, at worst after a second factor. */
export function whyShutOut(app: PlacedApp, user: Holder | undefined): LossReason | undefined {
  if (!user || user.disabled) {
    return user ? 'disabled' : 'deleted'
  }
  if ((user.host ?? '') !== app.host) {
    return 'moved'
  }
  if (!app.enabled) {
    return 'app-disabled'
  }
  return isOpenTo(app, user.organizations) ? undefined : 'rule'
}

/** Whether they could enter before one of these changes. */
export function couldEnterBefore(app: PlacedApp, user: Holder | undefined, changes: PersonChange[]): boolean {
  const earlier = changes.flatMap((change) => (change.kind === 'account' && change.detail) || [])
  const withdrawn = changes.flatMap((change) => (change.kind === 'membership' && change.detail) || [])
  const organizations = [...(user?.organizations ?? []), ...withdrawn]
  return [...earlier, user].some((state) => state && !whyShutOut(app, { ...state, organizations }))
}

/** Whoever has entered was let in, whatever is on record: access can come and go between two looks at the changes. */
export const hasEntered = (app: PlacedApp, changes: PersonChange[]): boolean =>
  changes.some((change) => change.kind === 'entry' && change.detail?.appId === app.id)

/** Why they are on record as shut out, if they are. */
export const recordedCause = (account: AppAccount | undefined): Omit<Loss, 'at'> | undefined =>
  (account?.cause as Omit<Loss, 'at'> | null | undefined) ?? undefined

/** Takes the changes back, the latest first, until the app's rule lets them in again. */
function breachOfRule(app: PlacedApp, now: Memberships, changes: PersonChange[]): PersonChange | undefined {
  let { access } = app
  const held = [...now]
  for (const change of changes.toReversed()) {
    if (change.kind === 'app' && change.detail.appId === app.id) {
      access = change.detail.before?.access ?? []
    } else if (change.kind === 'membership' && change.detail) {
      held.push(change.detail)
    }
    if (isOpenTo({ ...app, enabled: true, access }, held)) {
      return change
    }
  }
  return undefined
}

function changeBehind(
  app: PlacedApp,
  reason: LossReason,
  user: Holder | undefined,
  changes: PersonChange[],
): PersonChange | undefined {
  switch (reason) {
    case 'deleted':
      return changes.findLast(({ kind }) => kind === 'account')
    case 'disabled':
      return changes.findLast(({ kind, detail }) => kind === 'account' && detail?.disabled === false)
    case 'moved':
      return changes.findLast(({ kind, detail }) => kind === 'account' && detail?.host === app.host)
    case 'app-disabled':
      return changes.findLast(
        ({ kind, detail }) => kind === 'app' && detail.appId === app.id && detail.before?.enabled !== false,
      )
    case 'rule':
      return breachOfRule(app, user?.organizations ?? [], changes)
  }
}

/** Dates from the change that has had this effect. Without one, a loss on record has overtaken their entry. */
export function lossOf(
  app: PlacedApp,
  reason: LossReason,
  user: Holder | undefined,
  changes: PersonChange[],
  account?: AppAccount,
): Loss {
  const change = changeBehind(app, reason, user, changes)
  if (change) {
    return { reason, at: change.at, origin: change.origin }
  }
  const recorded = recordedCause(account)
  return { reason, at: new Date(), origin: recorded?.reason === reason ? recorded.origin : null }
}
