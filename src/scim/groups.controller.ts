import { Body, Controller, Delete, Get, HttpCode, Param, Patch, Post, Put, Query, Res, UseGuards } from '@nestjs/common'
import { RouteConfig } from '@nestjs/platform-fastify'
import { ApiExcludeController } from '@nestjs/swagger'
import type { FastifyReply } from 'fastify'
import type { z } from 'zod'
import { audit } from '../audit/audit.js'
import { Database, type Transaction } from '../database/database.js'
import type { Prisma, ScimGroup } from '../database/generated/client.js'
import { Access } from '../http/route-access.js'
import { notFound } from '../http/problems.js'
import type { BodyOptions } from '../http/server.js'
import { validate } from '../http/validation.js'
import { valueKey } from '../providers/dn.js'
import { exact, present, text, time, whereOf, type Term } from './filter.js'
import { editOf, groupResource, replacing, type GroupEdit } from './group-edit.js'
import { ScimPeople, type Push } from './scim-people.js'
import {
  GROUP,
  isWanted,
  listOf,
  listQuery,
  patchRequest,
  ScimError,
  shaped,
  shapeQuery,
  withPaths,
  type ListQuery,
  type Shape,
} from './protocol.js'
import { For, ScimGuard, type Tenant } from './scim.guard.js'

type Resource = z.infer<typeof groupResource>

const MANY_MEMBERS: BodyOptions = { maxBytes: 4 * 2 ** 20 }

const byMember: Term<Prisma.ScimGroupWhereInput> = (op, value) => ({ members: { some: { userId: exact(op, value) } } })

const TERMS: Record<string, Term<Prisma.ScimGroupWhereInput>> = {
  id: (op, value) => ({ id: exact(op, value) }),
  displayname: (op, value) => ({ displayName: text(op, value) }),
  externalid: (op, value) => present('externalId', exact(op, value)),
  members: byMember,
  'members.value': byMember,
  'meta.created': (op, value) => ({ createdAt: time(op, value) }),
  'meta.lastmodified': (op, value) => ({ modifiedAt: time(op, value) }),
}

@Controller('scim/v2/Groups')
@ApiExcludeController()
@UseGuards(ScimGuard)
export class ScimGroupsController {
  constructor(
    private readonly db: Database,
    private readonly people: ScimPeople,
  ) {}

  @Get()
  @Access('anyone')
  async list(@Query({ schema: listQuery }) query: ListQuery, @For() tenant: Tenant): Promise<object> {
    const { filter, startIndex, count } = query
    const where = { providerId: tenant.providerId, AND: whereOf(filter, TERMS) }
    const views: object[] = []
    for (const group of await this.db.scimGroup.findMany({
      where,
      orderBy: { id: 'asc' },
      skip: startIndex - 1,
      take: count,
    })) {
      views.push(await this.view(group, tenant, query))
    }
    return listOf(views, await this.db.scimGroup.count({ where }), startIndex)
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
    return this.view(await this.find(this.db, tenant, id), tenant, shape)
  }

  @Post()
  @Access('anyone')
  @RouteConfig(MANY_MEMBERS)
  async create(
    @Body({ schema: groupResource }) resource: Resource,
    @For() tenant: Tenant,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<object> {
    const group = await this.people.push(tenant, async (push) => {
      const made = await push.tx.scimGroup.create({
        data: { providerId: push.providerId, ...(await this.namesOf(push, resource)) },
      })
      return this.edit(push, made, replacing(resource), 'Created')
    })
    void reply.header('location', `${tenant.url}/Groups/${group.id}`)
    return this.view(group, tenant, {})
  }

  @Put(':id')
  @Access('anyone')
  @RouteConfig(MANY_MEMBERS)
  async replace(
    @Param('id') id: string,
    @Body({ schema: groupResource }) resource: Resource,
    @For() tenant: Tenant,
  ): Promise<object> {
    return this.view(
      await this.people.push(tenant, async (push) =>
        this.edit(push, await this.find(push.tx, tenant, id), replacing(resource), 'Changed'),
      ),
      tenant,
      {},
    )
  }

  /** It answers without the group, whose members would be read again for each one that is added. */
  @Patch(':id')
  @Access('anyone')
  @HttpCode(204)
  @RouteConfig(MANY_MEMBERS)
  async update(
    @Param('id') id: string,
    @Body({ schema: patchRequest }) body: z.infer<typeof patchRequest>,
    @For() tenant: Tenant,
  ): Promise<void> {
    const edit = editOf(withPaths(body))
    await this.people.push(tenant, async (push) =>
      this.edit(push, await this.find(push.tx, tenant, id), edit, 'Changed'),
    )
  }

  @Delete(':id')
  @Access('anyone')
  @HttpCode(204)
  delete(@Param('id') id: string, @For() tenant: Tenant): Promise<void> {
    return this.people.push(tenant, async (push) => {
      await this.edit(
        push,
        await this.find(push.tx, tenant, id),
        { clear: true, added: new Set(), removed: new Set() },
        'Deleted',
      )
      await push.tx.scimGroup.delete({ where: { id } })
    })
  }

  private async find(tx: Transaction, { providerId }: Tenant, id: string): Promise<ScimGroup> {
    const group = await tx.scimGroup.findUnique({ where: { id, providerId } })
    if (!group) {
      throw notFound('group', id)
    }
    return group
  }

  /** Mappings name groups, so two of one name would share their roles. */
  private async namesOf(
    { tx, providerId }: Push,
    { displayName, externalId }: Omit<Resource, 'members'>,
    id?: string,
  ): Promise<Pick<ScimGroup, 'displayName' | 'externalId' | 'nameKey' | 'externalKey'>> {
    const nameKey = valueKey(displayName)
    const twin = await tx.scimGroup.findFirst({ where: { providerId, nameKey } })
    if (twin && twin.id !== id) {
      throw new ScimError('uniqueness', `There is a group "${twin.displayName}" already.`)
    }
    return { displayName, externalId, nameKey, externalKey: externalId && valueKey(externalId) }
  }

  private async edit(push: Push, before: ScimGroup, edit: GroupEdit, verb: string): Promise<ScimGroup> {
    const { tx, providerId } = push
    const groupId = before.id
    const select = { userId: true }
    const { displayName = before.displayName, externalId = before.externalId, clear, added, removed } = edit
    const isRenamed = displayName !== before.displayName || externalId !== before.externalId
    const where = { groupId, userId: clear || isRenamed ? undefined : { in: [...added, ...removed] } }
    const present = new Set((await tx.scimMember.findMany({ where, select })).map(({ userId }) => userId))
    const leaving = [...present].filter((userId) => (clear ? !added.has(userId) : removed.has(userId)))
    const asked = [...added].filter((userId) => !present.has(userId))
    // An id that is nobody's here is passed over: it may be a group's, or a deleted user's, and must not hold up a removal.
    const joining = (
      await tx.identityLink.findMany({ where: { providerId, userId: { in: asked }, scimDeleted: false }, select })
    ).map(({ userId }) => userId)

    await tx.scimMember.deleteMany({ where: { groupId, userId: { in: leaving } } })
    await tx.scimMember.createMany({ data: joining.map((userId) => ({ groupId, userId, providerId })) })
    const group = await tx.scimGroup.update({
      where: { id: groupId },
      data: { ...(await this.namesOf(push, { displayName, externalId }, groupId)), modifiedAt: new Date() },
    })
    await this.people.regroup(push, [...leaving, ...joining, ...(isRenamed ? present : [])])
    const details = { joined: joining.length, left: leaving.length, unknown: asked.length - joining.length }
    if (verb !== 'Changed' || isRenamed || leaving.length + asked.length > 0) {
      await audit(tx, 'scim.group-changed', `${verb} the group "${displayName}".`, { ...push.facts, details })
    }
    return group
  }

  private async view(
    { id, displayName, externalId, createdAt, modifiedAt }: ScimGroup,
    { url }: Tenant,
    shape: Shape,
  ): Promise<object> {
    const select = { userId: true, link: { select: { user: { select: { name: true } } } } }
    const rows = isWanted('members', shape)
      ? await this.db.scimMember.findMany({ where: { groupId: id }, select, orderBy: { userId: 'asc' } })
      : []
    const members = rows.map(({ userId, link }) => ({
      value: userId,
      display: link.user.name,
      $ref: `${url}/Users/${userId}`,
    }))
    const meta = {
      resourceType: 'Group',
      created: createdAt,
      lastModified: modifiedAt,
      location: `${url}/Groups/${id}`,
    }
    return shaped({ schemas: [GROUP], id, displayName, externalId: externalId ?? undefined, members, meta }, shape)
  }
}
