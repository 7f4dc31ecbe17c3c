import { Injectable } from '@nestjs/common'
import { toUserView, USER_PARTS, type UserView } from '../../accounts/user-view.js'
import { toCsv } from '../../audit/csv.js'
import { Database, type Transaction } from '../../database/database.js'
import type { AppAccount, AppNotice } from '../../database/generated/client.js'
import { notFound } from '../../http/problems.js'
import { AccessFollower } from '../delivery/access-follower.js'
import { LOSS_REASONS, recordedCause, whyShutOut, type LossReason, type PlacedApp } from '../delivery/access-loss.js'
import { verdictWithAccess, verdictWithoutAccess } from './access-status.js'
import { viewOfDelivery, type AccessReportView, type AppAccessView } from './access-views.js'
import { nextAttempts } from './owed-deliveries.js'

const COLUMNS =
  'userId email appId appName status since reason source cause detail channel event deliveryStatus attempts sentAt confirmedAt error generatedAt'.split(
    ' ',
  )

function causeOf(reason: LossReason, account: AppAccount | undefined): AppAccessView['cause'] {
  const stored = recordedCause(account)
  const { message, action = null, auditId = null, providerId = null, actorId = null } = stored?.origin ?? {}
  const first = stored?.reason ?? reason
  return {
    reason: first,
    message: message ?? `No entry says when, but ${LOSS_REASONS[first]}.`,
    action,
    auditId,
    providerId,
    actorId,
  }
}

/** What is owed always shows. What is settled does if it is of this loss, or of a revocation since they last entered. */
function bearsOn(account: AppAccount | undefined, { status, settledAt, learnedAt }: AppNotice): boolean {
  if (status === 'pending' || status === 'failed') {
    return true
  }
  if (!account || !settledAt || settledAt < account.since) {
    return false
  }
  return !account.hasAccess || (!!learnedAt && settledAt > (account.enteredAt ?? account.since))
}

/** What is known of one person, whatever the app. */
interface Subject {
  /** Undefined once the account is deleted. */
  user?: UserView
  doubters: string[]
  /** By notice. */
  nextAt: Map<string, Date>
}

/** Every app that one person may enter or could, and whether each has let go of them. */
@Injectable()
export class AccessReport {
  constructor(
    private readonly db: Database,
    private readonly follower: AccessFollower,
  ) {}

  /** Also of a deleted account, if it could enter any. */
  async of(userId: string): Promise<AccessReportView> {
    for (;;) {
      const report = await this.db.$transaction((tx) => this.readIfCurrent(tx, userId), {
        isolationLevel: 'RepeatableRead',
      })
      if (report) {
        return report
      }
      await this.follower.catchUp([userId])
    }
  }

  /** A row for each delivery, and one for an app that has none. */
  async asCsv(userId: string): Promise<string> {
    const { items, email, generatedAt } = await this.of(userId)
    const rows = items.flatMap(({ deliveries, cause, ...item }) => {
      const source = cause?.providerId ?? cause?.actorId
      const about = { ...item, userId, email, generatedAt, reason: cause?.reason, source, cause: cause?.message }
      const told = deliveries.map(({ status, createdAt, ...delivery }) => ({
        ...about,
        ...delivery,
        deliveryStatus: status,
        sentAt: createdAt,
      }))
      return told.length > 0 ? told : about
    })
    return toCsv(rows, COLUMNS, { header: true })
  }

  /** Undefined if the follower has not yet seen a change to the person. */
  private async readIfCurrent(tx: Transaction, userId: string): Promise<AccessReportView | undefined> {
    if (await tx.personChange.count({ where: { userId } })) {
      return undefined
    }
    const row = await tx.user.findUnique({ where: { id: userId }, include: USER_PARTS })
    const accounts = await tx.appAccount.findMany({ where: { userId } })
    const email = row?.email ?? accounts[0]?.email
    if (email === undefined) {
      throw notFound('user', userId)
    }

    const notices = await tx.appNotice.findMany({ where: { userId }, orderBy: { id: 'asc' } })
    const doubting = await tx.identityLink.findMany({
      where: { userId, OR: [{ inDoubt: true }, { suspendedBy: { not: null } }] },
    })
    const subject = {
      user: row ? toUserView(row) : undefined,
      doubters: doubting.map(({ providerId }) => providerId),
      nextAt: await nextAttempts(tx, notices),
    }
    const items = (await this.follower.placedApps(tx)).flatMap((app) => {
      const account = accounts.find(({ appId }) => appId === app.id)
      const own = notices.filter((notice) => notice.appId === app.id && bearsOn(account, notice))
      return this.itemFor(app, subject, account, own) ?? []
    })
    return { userId, email, generatedAt: new Date().toISOString(), items, nextCursor: null }
  }

  private itemFor(
    app: PlacedApp,
    { user, doubters, nextAt }: Subject,
    account: AppAccount | undefined,
    deliveries: AppNotice[],
  ): AppAccessView | undefined {
    const reason = whyShutOut(app, user)
    if (reason && !account) {
      return undefined
    }
    const standing = { app, account, deliveries }
    const verdict = reason ? verdictWithoutAccess(standing) : verdictWithAccess(standing, doubters)
    const views = deliveries.map((notice) => viewOfDelivery(notice, nextAt.get(notice.id)))
    const confirmations = views.flatMap(({ confirmedAt }) => confirmedAt ?? []).sort()
    return {
      appId: app.id,
      appName: app.name,
      protocol: app.protocol,
      ...verdict,
      since: account?.since.toISOString() ?? user?.createdAt ?? '',
      cause: reason ? causeOf(reason, account) : null,
      confirmedAt: (verdict.status === 'removed' && confirmations.at(-1)) || null,
      lastEnteredAt: account?.enteredAt?.toISOString() ?? null,
      deliveries: views,
    }
  }
}
