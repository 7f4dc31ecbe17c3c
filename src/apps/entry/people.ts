import { Injectable } from '@nestjs/common'
import { StoredIdentities } from '../../accounts/stored-identities.js'
import type { Attributes } from '../../accounts/user-attributes.js'
import { toUserView, USER_PARTS, type UserView } from '../../accounts/user-view.js'
import { Database, type Transaction } from '../../database/database.js'
import { LOCAL_PROVIDER } from '../../providers/provider-registry.js'
import type { AppSettings } from '../admin/app-settings.js'
import { selectionsOf } from '../admin/claim-table.js'
import type { AppUser } from './app-access.js'
import type { Asserted } from './app-roles.js'
import { findDetails, LINK_PARTS, type Link, type PersonDetails } from './person-details.js'
import type { Person } from './profile.js'
import { UniqueNames } from './unique-names.js'

const NO_DETAILS: PersonDetails = { emailUnverified: true, attributes: null, links: [], uniqueName: null }

/** Whose groups and attributes count where there is no session to say. */
export const likeliestProviderOf = ({ coreIdProvider, identities }: UserView): string =>
  coreIdProvider?.id ?? identities.find(({ providerId }) => providerId !== LOCAL_PROVIDER)?.providerId ?? LOCAL_PROVIDER

/** Reads what apps may be told of a person, as it is now. */
@Injectable()
export class People {
  constructor(
    private readonly db: Database,
    private readonly storedIdentities: StoredIdentities,
    private readonly uniqueNames: UniqueNames,
  ) {}

  of({ app, user, session, details }: AppUser): Promise<Person> {
    return details
      ? this.named(app, this.toPerson(user, session.providerId, details))
      : this.read(app, user, session.providerId)
  }

  /** A preview stores nothing. */
  async read(app: AppSettings, user: UserView, providerId: string, { isPreview = false } = {}): Promise<Person> {
    const details = (await findDetails(this.db, user.id)) ?? NO_DETAILS
    return this.named(app, this.toPerson(user, providerId, details), { isPreview })
  }

  /** By id, apart from any session, and with the unique names that they have already. A deleted account is left out. */
  async readAll(tx: Transaction, ids: string[]): Promise<Map<string, Person>> {
    const links = { ...USER_PARTS.links, select: { ...USER_PARTS.links.select, ...LINK_PARTS.select } }
    const rows = await tx.user.findMany({
      where: { id: { in: ids } },
      include: { ...USER_PARTS, links, uniqueName: true },
    })
    return new Map(
      rows.map((row) => {
        const user = toUserView(row)
        return [row.id, this.toPerson(user, likeliestProviderOf(user), row)]
      }),
    )
  }

  /** With a unique name, if the app's claims read it. */
  async named(app: AppSettings, person: Person, { isPreview = false } = {}): Promise<Person> {
    const sources = Object.values(app.claims).flatMap(selectionsOf)
    if (person.uniqueName || !sources.some(({ from }) => from === 'uniqueName')) {
      return person
    }
    const { user } = person
    return { ...person, uniqueName: await (isPreview ? this.uniqueNames.foresee(user) : this.uniqueNames.of(user)) }
  }

  /** A disabled provider has no say, and one that has called the person inactive gives nothing. */
  assertedBy(links: Link[], identities = links.map((link) => this.storedIdentities.of(link))): Asserted {
    return new Map(
      links.flatMap(({ providerId, provider, suspendedBy }, index) =>
        provider.enabled && suspendedBy === null ? [[providerId, identities[index]?.attributes ?? {}] as const] : [],
      ),
    )
  }

  private toPerson(user: UserView, providerId: string, details: PersonDetails): Person {
    const { emailUnverified, attributes, links, uniqueName } = details
    const identities = links.map((link) => this.storedIdentities.of(link))
    const isVouchedFor = identities.some((identity) => identity?.emailVerified && identity.email === user.email)
    const isDoubtful = emailUnverified || links.some(({ provider }) => provider.ignoreEmailVerified)
    const asserted = new Map(this.assertedBy(links, identities)).set(LOCAL_PROVIDER, (attributes ?? {}) as Attributes)
    return { user, providerId, emailVerified: isVouchedFor || !isDoubtful, asserted, uniqueName: uniqueName?.name }
  }
}
