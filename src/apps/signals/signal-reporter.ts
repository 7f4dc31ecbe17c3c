import { Injectable } from '@nestjs/common'
import type { Transaction } from '../../database/database.js'
import { AccessFollower, type AccountChange } from '../delivery/access-follower.js'
import { recordedCause } from '../delivery/access-loss.js'
import { AppSignOut, type EndedEntry } from '../logout/app-sign-out.js'
import {
  signalOfClaims,
  signalOfCredential,
  signalOfEntry,
  signalOfLoss,
  signalOfReturn,
  type Signal,
} from './signal-events.js'
import { SignalQueue } from './signal-queue.js'
import { deliveredEvents, takesSignals } from './stream-settings.js'
import { ToldClaims } from './told-claims.js'

const appIdsOf = (items: { app: { id: string } }[]): string[] => [...new Set(items.map(({ app }) => app.id))]

/** Turns what happens to an app's own people into its events, in the transaction that finds it. */
@Injectable()
export class SignalReporter {
  constructor(
    private readonly queue: SignalQueue,
    private readonly toldClaims: ToldClaims,
    signOut: AppSignOut,
    follower: AccessFollower,
  ) {
    signOut.ended.listen((tx, entries) => this.reportEntries(tx, entries))
    follower.changed.listen((tx, changes) => this.reportChanges(tx, changes))
  }

  private async reportEntries(tx: Transaction, all: EndedEntry[]): Promise<void> {
    const entries = all.filter(({ app }) => takesSignals(app))
    await this.queue.add(tx, await this.queue.holdStreams(tx, appIdsOf(entries)), entries.map(signalOfEntry))
  }

  /** The loss of access is the last that an app hears of someone. */
  private async reportChanges(tx: Transaction, all: AccountChange[]): Promise<void> {
    const changes = all.filter(
      ({ app, isKnown, hasAccess, loss }) => takesSignals(app) && isKnown && (hasAccess || loss),
    )
    const streams = await this.queue.holdStreams(tx, appIdsOf(changes))
    const signals: Signal[] = []
    for (const change of changes) {
      const stream = streams.get(change.app.id)
      signals.push(...(await this.signalsOf(tx, change, stream ? deliveredEvents(stream) : [])))
    }
    await this.queue.add(tx, streams, signals)
  }

  private async signalsOf(tx: Transaction, change: AccountChange, delivered: string[]): Promise<Signal[]> {
    const { account, person, loss, credentials } = change
    const signals: Signal[] = []
    if (recordedCause(account)?.reason === 'disabled' && person && !person.user.disabled) {
      signals.push(signalOfReturn(change))
    }
    if (loss) {
      signals.push(signalOfLoss(change, loss, delivered))
    } else if (account?.hasAccess) {
      signals.push(...credentials.map((credential) => signalOfCredential(change, credential)))
    }

    // An app that follows only claims must still learn that the role which let someone in is gone.
    if (person && (!loss || loss.reason === 'rule')) {
      const claims = await this.toldClaims.takeChanges(tx, change, person)
      if (Object.keys(claims).length > 0) {
        signals.push(signalOfClaims(change, claims))
      }
    }
    return signals
  }
}
