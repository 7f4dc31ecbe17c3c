import type { AppAccount, AppNotice } from '../../database/generated/client.js'
import type { AppSettings } from '../admin/app-settings.js'
import { CHANNEL_NAMES, type Channel } from '../delivery/channels.js'

// What can truthfully be said of one person and one app. `removed` needs someone's word, or nothing to remove.

export const STATUSES = ['active', 'pending', 'removed', 'failed', 'unreachable'] as const

export type Status = (typeof STATUSES)[number]

export type Delivery = Pick<
  AppNotice,
  'channel' | 'event' | 'ends' | 'status' | 'lastError' | 'createdAt' | 'settledAt'
>

export interface Standing {
  app: Pick<AppSettings, 'protocol' | 'provisioning'>
  account: Pick<AppAccount, 'enteredAt' | 'untoldAt' | 'scimId' | 'scimActive'> | undefined
  deliveries: Delivery[]
}

export interface Verdict {
  status: Status
  detail: string
}

export const hasFailed = ({ status, lastError }: Pick<Delivery, 'status' | 'lastError'>): boolean =>
  status === 'failed' || (status === 'pending' && lastError !== null)

function namesOf(deliveries: Delivery[]): string {
  const names = deliveries.map(({ channel }) => `the ${CHANNEL_NAMES[channel as Channel]}`)
  return new Intl.ListFormat('en-GB').format(new Set(names))
}

function failureOf(failed: Delivery[]): string {
  const next = failed.some(({ status }) => status === 'pending') ? 'It is tried again' : 'It has been given up'
  return `Sending ${namesOf(failed)} failed: ${failed[0]?.lastError?.replace(/\.$/, '')}. ${next}.`
}

/** `doubters` are the providers that have ended a session or called the person inactive, without closing the account. */
export function verdictWithAccess({ account, deliveries }: Standing, doubters: string[]): Verdict {
  const failed = deliveries.filter(hasFailed)
  const facts = [
    account?.enteredAt ? 'They may enter, and have.' : 'They may enter, and never have.',
    account?.scimActive && 'The app has an account for them, by SCIM.',
    ...doubters.map(
      (id) =>
        `The provider "${id}" has refused them since it last confirmed them. If they have left, disable the account.`,
    ),
    failed.length > 0 && failureOf(failed),
  ]
  return { status: 'active', detail: facts.filter(Boolean).join(' ') }
}

export function verdictWithoutAccess({ app, account, deliveries }: Standing): Verdict {
  const removals = deliveries.filter(({ ends }) => ends)
  const failed = removals.filter(hasFailed)
  const waiting = removals.filter(({ status }) => status === 'pending')
  const confirmed = removals.filter(({ status }) => status === 'confirmed')
  if (failed.length > 0) {
    return { status: 'failed', detail: failureOf(failed) }
  }
  if (waiting.length > 0) {
    return { status: 'pending', detail: `The app has not yet confirmed ${namesOf(waiting)}.` }
  }
  // Without an id it is not known whether the app has them.
  const isPaused = !!app.provisioning?.paused
  if (account?.scimActive || (isPaused && !account?.scimId)) {
    const cause = isPaused ? 'provisioning is paused' : 'that waits for a pass, which an admin may have to confirm'
    const state = account?.scimId
      ? 'Their account in the app is not yet deactivated'
      : 'The app has not been asked whether it has an account for them'
    return { status: 'pending', detail: `${state}: ${cause}.` }
  }

  // A proxy asks on every request, so there is no session of the app's own.
  const isProxied = app.protocol === 'forward-auth'
  const isUntold = !isProxied && !!account?.untoldAt
  if (isUntold && !confirmed.some(({ ends }) => ends === 'person')) {
    return {
      status: 'unreachable',
      detail:
        'Holdfast refuses their sign-ins and tokens, but had no way to tell the app, which may still hold a session or an account. End those in the app.',
    }
  }
  const byHand = confirmed.find(({ channel }) => channel === 'by-hand')
  if (byHand) {
    return {
      status: 'removed',
      detail: `The app has not confirmed it, but ${byHand.event} says that it was done by hand.`,
    }
  }
  if (confirmed.length > 0) {
    const caveat = isUntold ? ' Not every session got a logout, so it is up to the app whether one outlives that.' : ''
    return { status: 'removed', detail: `The app confirmed ${namesOf(confirmed)}.${caveat}` }
  }
  if (isProxied) {
    return { status: 'removed', detail: 'The proxy asks on every request, and is refused.' }
  }
  return {
    status: 'removed',
    detail: account?.enteredAt
      ? 'The app had confirmed the end of each of their sessions before.'
      : 'They never signed in to it.',
  }
}
