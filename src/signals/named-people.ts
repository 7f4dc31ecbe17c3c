import { Injectable } from '@nestjs/common'
import { sessionsOfSubject } from '../accounts/address-spellings.js'
import { StoredIdentities } from '../accounts/stored-identities.js'
import type { Transaction } from '../database/database.js'
import type { Prisma } from '../database/generated/client.js'
import { lockUser } from '../database/locks.js'
import { emailKey } from '../providers/identity.js'
import { isSameIssuer } from './event-token.js'
import type { Source } from './signal-sources.js'
import { namesPerson, type Subject } from './subjects.js'

export type NamedPerson = Prisma.IdentityLinkGetPayload<{ include: { user: true } }>

/** The sessions that came from one session at the provider. Keycloak's SAML SessionIndex is `<session>::<client>`. */
export const fromUpstreamSession = (id: string): Prisma.SessionWhereInput[] => [
  { upstreamSessionId: id },
  { upstreamSessionId: { startsWith: `${id.replace(/[\\%_]/g, '\\$&')}::` } },
]

/** Finds whom an event means. It looks only among the accounts that are linked to the event's provider. */
@Injectable()
export class NamedPeople {
  constructor(private readonly storedIdentities: StoredIdentities) {}

  /** Takes the account's lock. */
  async find(tx: Transaction, source: Source, subject: Subject): Promise<NamedPerson | undefined> {
    const { record, host } = source.provider
    const userId = await this.userIdOf(tx, source, subject)
    if (!userId) {
      return undefined
    }
    await lockUser(tx, userId)
    const where = { providerId: record.id, userId, user: { host } }
    return (await tx.identityLink.findFirst({ where, include: { user: true } })) ?? undefined
  }

  private async userIdOf(tx: Transaction, source: Source, subject: Subject): Promise<string | undefined> {
    const providerId = source.provider.record.id
    if (subject.sessionId && !namesPerson(subject)) {
      return this.ownerOfSession(tx, { providerId, upstreamSessionId: subject.sessionId })
    }
    for (const { iss, sub } of subject.ids) {
      const isOurs = source.subjectIssuers.some((issuer) => isSameIssuer(iss, issuer))
      const userId = isOurs && (await this.byId(tx, providerId, sub))
      if (userId) {
        return userId
      }
    }
    for (const email of subject.emails) {
      const userId = await this.byEmail(tx, providerId, emailKey(email))
      if (userId) {
        return userId
      }
    }
    return undefined
  }

  /** A link may go by another id than `sub`, which only the sessions then have. */
  private async byId(tx: Transaction, providerId: string, sub: string): Promise<string | undefined> {
    const link = await tx.identityLink.findUnique({ where: { providerId_externalId: { providerId, externalId: sub } } })
    return link?.userId ?? this.ownerOfSession(tx, { providerId, ...(await sessionsOfSubject(tx, providerId, sub)) })
  }

  /**
   * The address counts as the provider last gave it: the account's own may be someone else's there. An address that was
   * passed on means its latest holder.
   */
  private async byEmail(tx: Transaction, providerId: string, key: string): Promise<string | undefined> {
    const holders = await tx.user.findMany({ where: { emailKey: key }, select: { id: true } })
    const links = await tx.identityLink.findMany({
      where: { providerId, OR: [{ addressKey: key }, { userId: { in: holders.map(({ id }) => id) } }] },
      orderBy: { assertedAt: { sort: 'desc', nulls: 'last' } },
    })
    return links.find((link) => {
      const given = this.storedIdentities.of(link)?.email ?? link.addressKey
      return !given || emailKey(given) === key
    })?.userId
  }

  private async ownerOfSession(tx: Transaction, where: Prisma.SessionWhereInput): Promise<string | undefined> {
    const session = await tx.session.findFirst({ where, select: { userId: true }, orderBy: { createdAt: 'desc' } })
    return session?.userId ?? undefined
  }
}
