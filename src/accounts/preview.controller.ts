import { Body, Controller, Param, Post } from '@nestjs/common'
import { RouteConfig } from '@nestjs/platform-fastify'
import { z } from 'zod'
import { Database } from '../database/database.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import type { JsonObject } from '../http/merge-patch.js'
import { Answers } from '../http/openapi.js'
import { notFound } from '../http/problems.js'
import { patchBody } from '../http/validation.js'
import { ProviderDrafts } from '../providers/admin/provider-drafts.js'
import { requireProvider } from '../providers/admin/provider-rights.js'
import { LARGE } from '../providers/admin/providers.controller.js'
import type { Identity } from '../providers/identity.js'
import { ProviderRegistry } from '../providers/provider-registry.js'
import { mappedAttributesOf } from '../providers/provider-settings.js'
import { StoredIdentities } from './stored-identities.js'
import { roleChanges } from './reconcile-listed.js'
import { ListedPeople, type PlannedPerson } from './listed-people.js'
import type { Grant } from './situation.js'

const PAGE = 500
const MAX_LISTED = 200

const roles = z.array(z.object({ organization: z.string(), role: z.string() }))

const preview = z.object({
  people: z.number().describe('How many active people the provider has.'),
  gaining: z.number(),
  losing: z.number(),
  moving: z.number().describe('To another department.'),
  refused: z.number(),
  unknown: z.number().describe('Of these, the provider has not yet sent what the mapping would need.'),
  notPreviewed: z.array(z.string()).describe('The changed fields whose effect only the provider could tell.'),
  items: z
    .array(
      z.object({
        userId: z.string(),
        email: z.string(),
        name: z.string(),
        gains: roles,
        loses: roles,
        department: z.object({ from: z.string().nullable(), to: z.string().nullable() }).nullable(),
        refusal: z.string().nullable(),
      }),
    )
    .describe(`At most ${MAX_LISTED} of those for whom something changes, those who lose first.`),
})

type Preview = z.infer<typeof preview>
type Item = Preview['items'][number]

function itemOf({ account, verdict: { changes, refusal } }: PlannedPerson): Item | undefined {
  const { gains, losses } = roleChanges(changes)
  const named = (grants: Grant[]): Item['gains'] =>
    grants.map(({ organizationId, role }) => ({ organization: organizationId, role }))
  const from = changes.find((change) => change.kind === 'withdraw')?.grant.department
  const to = changes.find((change) => change.kind === 'grant')?.grant.department
  const department = from !== undefined && to !== undefined && from !== to ? { from, to } : null
  if (!account || !(refusal ?? department ?? gains[0] ?? losses[0])) {
    return undefined
  }

  const { id: userId, email, name } = account
  return {
    userId,
    email,
    name,
    gains: named(gains),
    loses: named(losses),
    department,
    refusal: refusal?.reason ?? null,
  }
}

@Controller('api/providers/:id/preview')
export class PreviewController {
  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    private readonly drafts: ProviderDrafts,
    private readonly storedIdentities: StoredIdentities,
    private readonly listedPeople: ListedPeople,
  ) {}

  @Post()
  @Access('organizationAdmin')
  @RouteConfig(LARGE)
  @Answers(200, 'Who would gain or lose which role by a patch. It saves nothing, and asks no provider', preview)
  async preview(
    @Param('id') providerId: string,
    @Body({ schema: patchBody.optional() }) patch: JsonObject,
    @Caller() actor: Actor,
  ): Promise<Preview> {
    await requireProvider(this.db, providerId, actor)
    const stored = await this.registry.find(providerId)
    if (!stored || stored.type.builtIn) {
      throw notFound('provider with a mapping named', providerId)
    }

    const { before, settings, changed } = await this.drafts.patched(this.db, stored.row, patch, actor)
    const running = { ...stored, record: settings }
    const room = await this.listedPeople.readSeats(this.db, running)
    // A directory is asked only for the attributes that are mapped, so a new one's absence says nothing.
    const added = mappedAttributesOf(settings).filter((name) => !mappedAttributesOf(before).includes(name))
    const isEnough = ({ attributes }: Identity): boolean =>
      added.every((name) => Object.keys(attributes).some((key) => key.toLowerCase() === name.toLowerCase()))

    const counts = { people: 0, gaining: 0, losing: 0, moving: 0, refused: 0, unknown: 0 }
    const harmed: Item[] = []
    const others: Item[] = []
    for (let after: string | undefined = ''; after !== undefined;) {
      const links: { providerId: string; externalId: string; sealedIdentity: string | null }[] =
        await this.db.identityLink.findMany({
          where: { providerId, externalId: { gt: after }, suspendedBy: null },
          select: { providerId: true, externalId: true, sealedIdentity: true },
          orderBy: { externalId: 'asc' },
          take: PAGE,
        })
      const known = links.flatMap((link) => this.storedIdentities.of(link) ?? []).filter(isEnough)
      counts.people += links.length
      counts.unknown += links.length - known.length
      const people = known.map((identity) => ({ externalId: identity.externalId, identity }))
      for (const item of (await this.listedPeople.planPage(this.db, running, people, room)).flatMap(
        (judged) => itemOf(judged) ?? [],
      )) {
        counts.gaining += Math.sign(item.gains.length)
        counts.losing += Math.sign(item.loses.length)
        counts.moving += Number(!!item.department)
        counts.refused += Number(!!item.refusal)
        const list = item.refusal || item.loses.length > 0 ? harmed : others
        if (list.length < MAX_LISTED) {
          list.push(item)
        }
      }
      after = links[PAGE - 1]?.externalId
    }
    const notPreviewed = changed.filter((field) => field === 'preset' || field.startsWith('config.'))
    return { ...counts, notPreviewed, items: [...harmed, ...others].slice(0, MAX_LISTED) }
  }
}
