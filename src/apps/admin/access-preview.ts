import { Injectable } from '@nestjs/common'
import { isDeepStrictEqual } from 'node:util'
import { z } from 'zod'
import { Database } from '../../database/database.js'
import type { Prisma } from '../../database/generated/client.js'
import type { JsonObject } from '../../http/merge-patch.js'
import { notFound } from '../../http/problems.js'
import { alive } from '../../sessions/sessions.js'
import { Sites } from '../../sites/sites.js'
import { isOpenTo } from '../entry/admittance.js'
import { appRolesOf } from '../entry/app-roles.js'
import { People } from '../entry/people.js'
import { LINK_PARTS } from '../entry/person-details.js'
import { StepUpOutlook } from '../entry/step-up-outlook.js'
import { checkReferences } from './app-references.js'
import { settingsOf, type AppSettings } from './app-settings.js'
import { patchedSettings } from './preset-values.js'

const PAGE_SIZE = 1000
const MAX_LISTED = 100

const affectedPerson = z.object({
  id: z.string(),
  email: z.string(),
  name: z.string(),
  access: z.enum(['loses', 'gains', 'keeps']),
  lostRoles: z.array(z.string()),
  gainedRoles: z.array(z.string()),
})

export const accessPreview = z.object({
  losing: z.number().describe('How many people could enter before, and no longer could.'),
  gaining: z.number(),
  changingRoles: z.number().describe('How many keep the app, with other roles in it.'),
  steppingUp: z.number().describe('How many who are in the app now would have to show a second factor.'),
  items: z.array(affectedPerson).describe(`At most ${MAX_LISTED}, those who lose something first.`),
})

export type PreviewedAccess = z.infer<typeof accessPreview>
type AffectedPerson = z.infer<typeof affectedPerson>

const select = {
  id: true,
  email: true,
  name: true,
  coreProviderId: true,
  memberships: { select: { organizationId: true, role: true } },
  links: LINK_PARTS,
} as const

type Row = Prisma.UserGetPayload<{ select: typeof select }>

const isHarmed = ({ access, lostRoles }: AffectedPerson): boolean => access === 'loses' || lostRoles.length > 0

/** Works out who would lose or gain an app, or a role in it, by a patch. It saves nothing. */
@Injectable()
export class AccessPreview {
  constructor(
    private readonly db: Database,
    private readonly sites: Sites,
    private readonly people: People,
    private readonly outlook: StepUpOutlook,
  ) {}

  async ofPatch(id: string, patch: JsonObject): Promise<PreviewedAccess> {
    const row = await this.db.app.findUnique({ where: { id } })
    if (!row) {
      throw notFound('app', id)
    }
    const before = settingsOf(row)
    const after = patchedSettings(before, patch)
    const isChanged = (field: string): boolean =>
      !isDeepStrictEqual(before[field as keyof AppSettings], after[field as keyof AppSettings])
    await checkReferences(this.db, after, isChanged)

    const counts = { loses: 0, gains: 0, keeps: 0 }
    const harmed: AffectedPerson[] = []
    const others: AffectedPerson[] = []
    const oneFactorOnly = await this.providersWithoutSecondFactor()
    const users = ['enabled', 'access', 'roles', 'secondFactor'].some(isChanged) ? this.usersOf(before) : []
    for await (const user of users) {
      const person = this.effectOn(user, before, after, oneFactorOnly)
      if (person) {
        counts[person.access]++
        const list = isHarmed(person) ? harmed : others
        if (list.length < MAX_LISTED) {
          list.push(person)
        }
      }
    }
    return {
      losing: counts.loses,
      gaining: counts.gains,
      changingRoles: counts.keeps,
      steppingUp: after.secondFactor && !before.secondFactor ? await this.countWithOneFactor(id, oneFactorOnly) : 0,
      items: [...harmed, ...others].slice(0, MAX_LISTED),
    }
  }

  private effectOn(
    { memberships, links, coreProviderId, ...user }: Row,
    before: AppSettings,
    after: AppSettings,
    oneFactorOnly: string[],
  ): AffectedPerson | undefined {
    const held = memberships.map(({ organizationId, role }) => ({ id: organizationId, role }))
    const readsGroups = [before, after].some(({ roles }) =>
      Object.values(roles)
        .flat()
        .some((rule) => 'groups' in rule),
    )
    const asserted = this.people.assertedBy(readsGroups ? links : [])
    const lacksWay = coreProviderId !== null && oneFactorOnly.includes(coreProviderId)
    const rolesIn = (app: AppSettings): string[] | undefined =>
      isOpenTo(app, held) && !(app.secondFactor && lacksWay) ? appRolesOf(app.roles, held, asserted) : undefined

    const had = rolesIn(before)
    const has = rolesIn(after)
    if (isDeepStrictEqual(had, has)) {
      return undefined
    }
    return {
      ...user,
      access: had ? (has ? 'keeps' : 'loses') : 'gains',
      lostRoles: had?.filter((role) => !has?.includes(role)) ?? [],
      gainedRoles: has?.filter((role) => !had?.includes(role)) ?? [],
    }
  }

  private async *usersOf({ site }: AppSettings): AsyncIterable<Row> {
    const host = (await this.sites.byId(site))?.realm.host
    let after: string | undefined = ''
    while (after !== undefined) {
      const rows: Row[] = await this.db.user.findMany({
        where: { host, disabled: false, id: { gt: after } },
        select,
        orderBy: { id: 'asc' },
        take: PAGE_SIZE,
      })
      yield* rows
      after = rows[PAGE_SIZE - 1]?.id
    }
  }

  private async providersWithoutSecondFactor(): Promise<string[]> {
    const ids = (await this.db.provider.findMany({ select: { id: true } })).map(({ id }) => id)
    const causes = await Promise.all(ids.map((id) => this.outlook.whyImpossible(id)))
    return ids.filter((_id, index) => causes[index])
  }

  private countWithOneFactor(appId: string, oneFactorOnly: string[]): Promise<number> {
    const session = { ...alive(), hasSecondFactor: false, apps: { some: { appId } } }
    const canShowOne = [{ coreProviderId: null }, { coreProviderId: { notIn: oneFactorOnly } }]
    return this.db.user.count({ where: { sessions: { some: session }, OR: canShowOne } })
  }
}
