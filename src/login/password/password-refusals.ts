import { Injectable } from '@nestjs/common'
import type { Block } from '../../access/throttling.js'
import type { UserView } from '../../accounts/user-view.js'
import { clientFacts, subjectOf } from '../../audit/audit.js'
import { BoundedAudit } from '../../audit/bounded-audit.js'
import { Database } from '../../database/database.js'
import { Problem } from '../../http/problems.js'
import type { Client } from '../../http/route-access.js'
import { signIns } from '../../metrics/metrics.js'
import { throttled } from '../throttling/throttle.js'
import type { DirectoryReply } from './directory-round.js'

export interface RefusedPassword {
  name: string
  client: Client
  account: { id: string; coreProviderId: string | null } | undefined
  signedInAs?: UserView
  /** The local password was tried on an account that is bound to a provider. */
  isBound: boolean
  /** A sentence on why the local password did not count, if it could have. */
  localReason?: string
  localBlock?: Block
  replies: DirectoryReply[]
  outage?: Problem
}

function sentenceFor({ directory, check }: DirectoryReply): string[] {
  const { name } = directory.record
  if (check.status === 'unreachable') {
    return [`${name} gave no usable answer.`]
  }
  return check.status === 'accepted' ? [] : [`${name}: ${check.reason.replace(/\.$/, '')}.`]
}

function messageFor({ isBound, localReason, replies, outage }: RefusedPassword): string {
  const opening = outage ? 'The password could not be checked.' : 'The password was not accepted.'
  const ofDirectories = replies.filter(({ wasGivenPassword }) => wasGivenPassword).flatMap(sentenceFor)
  const ofBinding = isBound && 'The account is bound to a provider, so it has no local password.'
  return [opening, ...ofDirectories, ofBinding, localReason].filter(Boolean).join(' ')
}

/** Audits a password that was not accepted. The answer is the same whoever the name belongs to: only the log tells. */
@Injectable()
export class PasswordRefusals {
  constructor(
    private readonly db: Database,
    private readonly boundedAudit: BoundedAudit,
  ) {}

  async record(refused: RefusedPassword): Promise<Problem> {
    const { name, client, account, signedInAs, isBound, localBlock, replies, outage } = refused
    const linkedUserId = await this.userRefusedIn(replies)
    const directoryNames = replies.flatMap(({ check }) => (check.status === 'refused' ? (check.names ?? []) : []))
    const action = isBound ? 'auth.password.core-idp' : 'auth.password.failed'
    const reference = await this.boundedAudit.record(action, messageFor(refused), {
      ...clientFacts(client),
      email: name,
      subject: subjectOf(...directoryNames),
      userId: account?.id ?? linkedUserId,
      providerId: account?.coreProviderId ?? undefined,
    })

    if (outage) {
      return outage
    }
    if (localBlock) {
      return throttled(localBlock, reference)
    }
    if (signedInAs?.coreIdProvider && linkedUserId !== signedInAs.id) {
      return new Problem('coreIdUser', undefined, { reference })
    }
    signIns.inc({ provider: '', outcome: 'badCredentials' })
    return new Problem('badCredentials', undefined, { reference })
  }

  /** The account that is linked to an entry whose password was wrong. */
  private async userRefusedIn(replies: DirectoryReply[]): Promise<string | undefined> {
    const entries = replies.flatMap(({ directory, check }) =>
      check.status === 'refused' && check.externalId
        ? { providerId: directory.record.id, externalId: check.externalId }
        : [],
    )
    // Always a query, so that its time tells nothing.
    const link = await this.db.identityLink.findFirst({
      where: { OR: [{ providerId: '', externalId: '' }, ...entries] },
      select: { userId: true },
    })
    return link?.userId
  }
}
