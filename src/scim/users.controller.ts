import { Body, Controller, Delete, Get, HttpCode, Param, Patch, Post, Put, Query, Res, UseGuards } from '@nestjs/common'
import { ApiExcludeController } from '@nestjs/swagger'
import type { FastifyReply } from 'fastify'
import type { z } from 'zod'
import { Database } from '../database/database.js'
import type { Prisma } from '../database/generated/client.js'
import { Access } from '../http/route-access.js'
import { validate } from '../http/validation.js'
import { emailKey } from '../providers/identity.js'
import { exact, flag, present, text, time, whereOf, type Term } from './filter.js'
import { errorOf, ScimPeople, PERSON, type Person, type Push } from './scim-people.js'
import {
  ENTERPRISE,
  listOf,
  listQuery,
  patchRequest,
  ScimError,
  shaped,
  shapeQuery,
  USER,
  withPaths,
  type ListQuery,
  type Shape,
} from './protocol.js'
import { For, ScimGuard, type Tenant } from './scim.guard.js'
import { identityOf, patched, userResource, type UserResource } from './user-resource.js'

type Where = Prisma.IdentityLinkWhereInput

const byAddress: Term<Where> = (op, value) => ({ user: { emailKey: text(op, value, emailKey) } })
const EVERYONE: Where = { userId: { not: '' } }

const TERMS: Record<string, Term<Where>> = {
  id: (op, value) => ({ userId: exact(op, value) }),
  username: (op, value) => ({
    OR: [present('scimName', text(op, value, emailKey)), { scimName: null, ...byAddress(op, value) }],
  }),
  externalid: (op, value) => present('scimExternalId', exact(op, value)),
  displayname: (op, value) => ({ user: { name: text(op, value) } }),
  'name.givenname': (op, value) => ({ user: present('firstName', text(op, value)) }),
  'name.familyname': (op, value) => ({ user: present('lastName', text(op, value)) }),
  emails: byAddress,
  'emails.value': byAddress,
  // An account has one address, which is its primary one and that of its work.
  'emails.type': (op, value) => (op === 'pr' || String(value).toLowerCase() === 'work' ? EVERYONE : { NOT: EVERYONE }),
  'emails.primary': (op, value) => (flag(op, value) ? EVERYONE : { NOT: EVERYONE }),
  active: (op, value) =>
    op === 'pr'
      ? EVERYONE
      : flag(op, value)
        ? { NOT: present('suspendedBy', { equals: 'scim' }) }
        : present('suspendedBy', { equals: 'scim' }),
  'groups.value': (op, value) => ({ scimGroups: { some: { groupId: exact(op, value) } } }),
  'meta.created': (op, value) => ({ createdAt: time(op, value) }),
  'meta.lastmodified': (op, value) => ({
    OR: [present('scimModifiedAt', time(op, value)), { scimModifiedAt: null, createdAt: time(op, value) }],
  }),
}

@Controller('scim/v2/Users')
@ApiExcludeController()
@UseGuards(ScimGuard)
export class ScimUsersController {
  constructor(
    private readonly db: Database,
    private readonly people: ScimPeople,
  ) {}

  @Get()
  @Access('anyone')
  async list(@Query({ schema: listQuery }) query: ListQuery, @For() tenant: Tenant): Promise<object> {
    const { filter, startIndex, count } = query
    const where = { providerId: tenant.providerId, scimDeleted: false, AND: await this.narrowed(filter, tenant) }
    const rows = await this.db.identityLink.findMany({
      where,
      include: PERSON,
      orderBy: { userId: 'asc' },
      skip: startIndex - 1,
      take: count,
    })
    return listOf(
      rows.map((row) => this.view(row, tenant, query)),
      await this.db.identityLink.count({ where }),
      startIndex,
    )
  }

  @Post('.search')
  @Access('anyone')
  @HttpCode(200)
  search(@Body() body: unknown, @For() tenant: Tenant): Promise<object> {
    return this.list(validate(listQuery, body), tenant)
  }

  @Get(':id')
  @Access('anyone')
  async read(
    @Param('id') id: string,
    @Query({ schema: shapeQuery }) shape: Shape,
    @For() tenant: Tenant,
  ): Promise<object> {
    return this.view(await this.people.find(this.db, tenant.providerId, id), tenant, shape)
  }

  @Post()
  @Access('anyone')
  async create(
    @Body({ schema: userResource }) resource: UserResource,
    @For() tenant: Tenant,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<object> {
    const person = await this.people.push(tenant, async (push) => {
      const clash = await this.twinOf(push, resource)
      if (clash) {
        throw clash
      }
      const userId = (await this.adopt(push, resource)) ?? (await this.people.enrol(push, resource))
      const { refusal } = await this.people.save(push, await this.people.locked(push, userId), {
        active: true,
        ...resource,
      })
      if (refusal) {
        throw errorOf(refusal)
      }
      return this.people.find(push.tx, push.providerId, userId)
    })
    void reply.header('location', `${tenant.url}/Users/${person.userId}`)
    return this.view(person, tenant, {})
  }

  @Put(':id')
  @Access('anyone')
  replace(
    @Param('id') id: string,
    @Body({ schema: userResource }) resource: UserResource,
    @For() tenant: Tenant,
  ): Promise<object> {
    return this.change(tenant, id, () => resource)
  }

  @Patch(':id')
  @Access('anyone')
  update(
    @Param('id') id: string,
    @Body({ schema: patchRequest }) body: z.infer<typeof patchRequest>,
    @For() tenant: Tenant,
  ): Promise<object> {
    return this.change(tenant, id, (resource) => patched(resource, withPaths(body)))
  }

  /** The account stays, shut, and SCIM no longer sees it. */
  @Delete(':id')
  @Access('anyone')
  @HttpCode(204)
  delete(@Param('id') userId: string, @For() tenant: Tenant): Promise<void> {
    return this.people.push(tenant, async (push) => {
      const { tx, providerId } = push
      const person = await this.people.locked(push, userId)
      await tx.scimMember.deleteMany({ where: { providerId, userId } })
      await this.people.save(push, { ...person, scimGroups: [] }, { ...this.people.resourceOf(person), active: false })
      await tx.identityLink.updateMany({ where: { providerId, userId }, data: { scimDeleted: true, scimName: null } })
    })
  }

  /** Clients ask for one userName before each change, and the OR of that term would read the whole table. */
  private async narrowed(filter: string | undefined, { providerId }: Tenant): Promise<Where[]> {
    const name = /^\s*userName\s+eq\s+"([^"\\\0]+)"\s*$/i.exec(filter ?? '')?.[1]
    const named = name && (await this.withName(this.db, providerId, name))
    return named ? [{ userId: { in: named } }] : [whereOf(filter, TERMS)]
  }

  private async withName(tx: Push['tx'], providerId: string, userName: string): Promise<string[]> {
    const key = emailKey(userName)
    const select = { userId: true }
    const known = await tx.identityLink.findMany({ where: { providerId, scimName: key }, select })
    const others = await tx.user.findMany({
      where: { emailKey: key, links: { some: { providerId, scimName: null, scimDeleted: false } } },
      select: { id: true },
    })
    return [...known.map(({ userId }) => userId), ...others.map(({ id }) => id)]
  }

  private async twinOf(
    { tx, providerId }: Push,
    { userName }: UserResource,
    userId?: string,
  ): Promise<ScimError | undefined> {
    const twin = await tx.identityLink.findFirst({ where: { providerId, scimName: emailKey(userName) } })
    return twin && twin.userId !== userId
      ? new ScimError('uniqueness', `There is a user with the userName "${userName}" already.`)
      : undefined
  }

  /** The person may be linked already: they have signed in, or SCIM has deleted them before. */
  private async adopt({ tx, providerId, stored }: Push, resource: UserResource): Promise<string | undefined> {
    const key = emailKey(identityOf('unknown', resource, []).email ?? '')
    const link = await tx.identityLink.findFirst({ where: { providerId, user: { emailKey: key, host: stored.host } } })
    if (!link) {
      return undefined
    }

    const { userId, scimName, scimExternalId } = link
    // Addresses get recycled.
    if (scimName || (scimExternalId && resource.externalId && scimExternalId !== resource.externalId)) {
      throw new ScimError(
        'uniqueness',
        `emailInUse: ${key} is the address of another user. If they have left, delete their account or change its address.`,
      )
    }
    await tx.identityLink.updateMany({ where: { providerId, userId }, data: { scimDeleted: false } })
    return userId
  }

  /** A change that is refused is undone, unless it takes something away. That much always applies. */
  private async change(tenant: Tenant, id: string, edit: (resource: UserResource) => UserResource): Promise<object> {
    const result = await this.people.push(tenant, async (push) => {
      const person = await this.people.locked(push, id)
      const before = this.people.resourceOf(person)
      const resource = edit(before)
      const clash = await this.twinOf(push, resource, id)
      const verdict = await this.people.save(
        push,
        person,
        clash ? { ...resource, userName: before.userName } : resource,
      )
      const error = clash ?? (verdict.refusal && errorOf(verdict.refusal))
      const takesAway = resource.active === false || verdict.changes.some(({ kind }) => kind === 'withdraw')
      if (error && !takesAway) {
        throw error
      }
      return error ?? this.people.find(push.tx, push.providerId, id)
    })
    if (result instanceof ScimError) {
      throw result
    }
    return this.view(result, tenant, {})
  }

  private view(person: Person, { url }: Tenant, shape: Shape): object {
    const { userId: id, createdAt: created, scimModifiedAt, scimGroups } = person
    const resource = this.people.resourceOf(person)
    const groups = scimGroups.map(({ group }) => ({
      value: group.id,
      display: group.displayName,
      $ref: `${url}/Groups/${group.id}`,
    }))
    const meta = {
      resourceType: 'User',
      created,
      lastModified: scimModifiedAt ?? created,
      location: `${url}/Users/${id}`,
    }
    return shaped(
      { schemas: [USER, ...(resource[ENTERPRISE] ? [ENTERPRISE] : [])], id, ...resource, groups, meta },
      shape,
    )
  }
}
