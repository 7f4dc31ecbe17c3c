import { Injectable } from '@nestjs/common'
import { Database } from '../database/database.js'
import type { IdentityLink } from '../database/generated/client.js'
import type { JsonObject } from '../http/merge-patch.js'
import { notFound } from '../http/problems.js'
import type { Actor } from '../http/route-access.js'
import { ProviderDrafts } from '../providers/admin/provider-drafts.js'
import { requireProvider } from '../providers/admin/provider-rights.js'
import type { Identity } from '../providers/identity.js'
import { ProviderRegistry, type StoredProvider } from '../providers/provider-registry.js'
import { mappedAttributesOf } from '../providers/provider-settings.js'
import { ListedPeople } from './listed-people.js'
import { MAX_LISTED, toAffectedPerson, type AffectedPerson, type Preview } from './preview-view.js'
import { StoredIdentities } from './stored-identities.js'

const PAGE_SIZE = 500

type ActiveLink = Pick<IdentityLink, 'providerId' | 'externalId' | 'sealedIdentity'>

interface Tally {
  counts: Omit<Preview, 'notPreviewed' | 'items'>
  harmed: AffectedPerson[]
  others: AffectedPerson[]
}

function addToTally({ counts, harmed, others }: Tally, person: AffectedPerson): void {
  counts.gaining += Number(person.gains.length > 0)
  counts.losing += Number(person.loses.length > 0)
  counts.moving += Number(!!person.department)
  counts.refused += Number(!!person.refusal)

  const list = person.refusal || person.loses.length > 0 ? harmed : others
  if (list.length < MAX_LISTED) {
    list.push(person)
  }
}

function hasAttributes({ attributes }: Identity, names: string[]): boolean {
  return names.every((name) => Object.keys(attributes).some((key) => key.toLowerCase() === name.toLowerCase()))
}

/** Works out who would gain or lose which role by a patch to a provider, from what the provider last sent. */
@Injectable()
export class MappingPreview {
  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    private readonly drafts: ProviderDrafts,
    private readonly storedIdentities: StoredIdentities,
    private readonly listedPeople: ListedPeople,
  ) {}

  async ofPatch(providerId: string, patch: JsonObject, actor: Actor): Promise<Preview> {
    await requireProvider(this.db, providerId, actor)
    const stored = await this.registry.find(providerId)
    if (!stored || stored.type.builtIn) {
      throw notFound('provider with a mapping named', providerId)
    }

    const { before, settings, changed } = await this.drafts.patched(this.db, stored.row, patch, actor)
    const newlyMapped = mappedAttributesOf(settings).filter((name) => !mappedAttributesOf(before).includes(name))
    const { counts, harmed, others } = await this.tallyPeople({ ...stored, record: settings }, newlyMapped)

    const notPreviewed = changed.filter((field) => field === 'preset' || field.startsWith('config.'))
    return { ...counts, notPreviewed, items: [...harmed, ...others].slice(0, MAX_LISTED) }
  }

  private async tallyPeople(patched: StoredProvider, newlyMapped: string[]): Promise<Tally> {
    const seats = await this.listedPeople.readSeats(this.db, patched)
    const counts = { people: 0, gaining: 0, losing: 0, moving: 0, refused: 0, unknown: 0 }
    const tally: Tally = { counts, harmed: [], others: [] }

    for await (const links of this.pagesOfActiveLinks(patched.row.id)) {
      // A directory is asked only for the attributes that are mapped, so a new one's absence says nothing.
      const known = links
        .flatMap((link) => this.storedIdentities.of(link) ?? [])
        .filter((identity) => hasAttributes(identity, newlyMapped))
      counts.people += links.length
      counts.unknown += links.length - known.length

      const people = known.map((identity) => ({ externalId: identity.externalId, identity }))
      for (const planned of await this.listedPeople.planPage(this.db, patched, people, seats)) {
        const affected = toAffectedPerson(planned)
        if (affected) {
          addToTally(tally, affected)
        }
      }
    }
    return tally
  }

  private async *pagesOfActiveLinks(providerId: string): AsyncIterable<ActiveLink[]> {
    let after: string | undefined = ''
    while (after !== undefined) {
      const links: ActiveLink[] = await this.db.identityLink.findMany({
        where: { providerId, externalId: { gt: after }, suspendedBy: null },
        select: { providerId: true, externalId: true, sealedIdentity: true },
        orderBy: { externalId: 'asc' },
        take: PAGE_SIZE,
      })
      yield links
      after = links[PAGE_SIZE - 1]?.externalId
    }
  }
}
