import { Injectable } from '@nestjs/common'
import { Database } from '../database/database.js'
import { emailKey } from '../providers/identity.js'
import { whereOf } from './filter.js'
import {
  ENTERPRISE,
  listOf,
  ScimError,
  shaped,
  USER,
  withPaths,
  type CreatedResource,
  type ListQuery,
  type PatchRequest,
  type Shape,
} from './protocol.js'
import { errorOf, PERSON, ScimPeople, type Person, type Push } from './scim-people.js'
import type { Tenant } from './scim.guard.js'
import { soleUserNameIn, USER_FILTER_TERMS, type LinkWhere } from './user-filter.js'
import { identityOf, patched, type UserResource } from './user-resource.js'

const locationOf = (userId: string, { url }: Tenant): string => `${url}/Users/${userId}`

/** The operations of RFC 7644 on a provider's users. */
@Injectable()
export class ScimUsers {
  constructor(
    private readonly db: Database,
    private readonly people: ScimPeople,
  ) {}

  async list(query: ListQuery, tenant: Tenant): Promise<object> {
    const { filter, startIndex, count } = query
    const { providerId } = tenant
    const where = { providerId, scimDeleted: false, AND: [await this.conditionFor(filter, providerId)] }
    const people = await this.db.identityLink.findMany({
      where,
      include: PERSON,
      orderBy: { userId: 'asc' },
      skip: startIndex - 1,
      take: count,
    })

    const resources = people.map((person) => this.toResource(person, tenant, query))
    const total = await this.db.identityLink.count({ where })
    return listOf(resources, total, startIndex)
  }

  async read(userId: string, shape: Shape, tenant: Tenant): Promise<object> {
    const person = await this.people.find(this.db, tenant.providerId, userId)
    return this.toResource(person, tenant, shape)
  }

  async create(resource: UserResource, tenant: Tenant): Promise<CreatedResource> {
    const created = await this.people.push(tenant, async (push) => {
      const conflict = await this.userNameConflict(push, resource)
      if (conflict) {
        throw conflict
      }

      const userId = (await this.adoptExistingLink(push, resource)) ?? (await this.people.enrol(push, resource))
      const person = await this.people.locked(push, userId)
      const { refusal } = await this.people.save(push, person, { active: true, ...resource })
      if (refusal) {
        throw errorOf(refusal)
      }
      return this.people.find(push.tx, push.providerId, userId)
    })

    return { location: locationOf(created.userId, tenant), resource: this.toResource(created, tenant, {}) }
  }

  replace(userId: string, resource: UserResource, tenant: Tenant): Promise<object> {
    return this.change(userId, tenant, () => resource)
  }

  patch(userId: string, request: PatchRequest, tenant: Tenant): Promise<object> {
    return this.change(userId, tenant, (before) => patched(before, withPaths(request)))
  }

  /** The account stays, shut, and SCIM no longer sees it. */
  delete(userId: string, tenant: Tenant): Promise<void> {
    return this.people.push(tenant, async (push) => {
      const { tx, providerId } = push
      const person = await this.people.locked(push, userId)

      await tx.scimMember.deleteMany({ where: { providerId, userId } })
      await this.people.save(push, { ...person, scimGroups: [] }, { ...this.people.resourceOf(person), active: false })
      await tx.identityLink.updateMany({ where: { providerId, userId }, data: { scimDeleted: true, scimName: null } })
    })
  }

  /** Clients ask for one userName before each change, and the OR of that term would read the whole table. */
  private async conditionFor(filter: string | undefined, providerId: string): Promise<LinkWhere> {
    const userName = soleUserNameIn(filter)
    if (!userName) {
      return whereOf(filter, USER_FILTER_TERMS)
    }
    return { userId: { in: await this.idsWithUserName(providerId, userName) } }
  }

  private async idsWithUserName(providerId: string, userName: string): Promise<string[]> {
    const key = emailKey(userName)
    const namedByScim = await this.db.identityLink.findMany({
      where: { providerId, scimName: key },
      select: { userId: true },
    })
    const namedByAddress = await this.db.user.findMany({
      where: { emailKey: key, links: { some: { providerId, scimName: null, scimDeleted: false } } },
      select: { id: true },
    })
    return [...namedByScim.map(({ userId }) => userId), ...namedByAddress.map(({ id }) => id)]
  }

  private async userNameConflict(
    { tx, providerId }: Push,
    { userName }: UserResource,
    ownId?: string,
  ): Promise<ScimError | undefined> {
    const namesake = await tx.identityLink.findFirst({ where: { providerId, scimName: emailKey(userName) } })
    if (!namesake || namesake.userId === ownId) {
      return undefined
    }
    return new ScimError('uniqueness', `There is a user with the userName "${userName}" already.`)
  }

  /** The person may be linked already: they have signed in, or SCIM has deleted them before. */
  private async adoptExistingLink(
    { tx, providerId, stored }: Push,
    resource: UserResource,
  ): Promise<string | undefined> {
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
  private async change(userId: string, tenant: Tenant, edit: (before: UserResource) => UserResource): Promise<object> {
    const outcome = await this.people.push(tenant, async (push) => {
      const person = await this.people.locked(push, userId)
      const before = this.people.resourceOf(person)
      const wanted = edit(before)

      const conflict = await this.userNameConflict(push, wanted, userId)
      const allowed = conflict ? { ...wanted, userName: before.userName } : wanted
      const verdict = await this.people.save(push, person, allowed)

      const error = conflict ?? (verdict.refusal && errorOf(verdict.refusal))
      const takesAway = wanted.active === false || verdict.changes.some(({ kind }) => kind === 'withdraw')
      if (error && !takesAway) {
        throw error
      }
      // An error that is returned lets the transaction commit.
      return error ?? this.people.find(push.tx, push.providerId, userId)
    })

    if (outcome instanceof ScimError) {
      throw outcome
    }
    return this.toResource(outcome, tenant, {})
  }

  private toResource(person: Person, tenant: Tenant, shape: Shape): object {
    const { userId: id, createdAt: created, scimModifiedAt, scimGroups } = person
    const resource = this.people.resourceOf(person)
    const schemas = resource[ENTERPRISE] ? [USER, ENTERPRISE] : [USER]
    const groups = scimGroups.map(({ group }) => ({
      value: group.id,
      display: group.displayName,
      $ref: `${tenant.url}/Groups/${group.id}`,
    }))
    const meta = {
      resourceType: 'User',
      created,
      lastModified: scimModifiedAt ?? created,
      location: locationOf(id, tenant),
    }

    return shaped({ schemas, id, ...resource, groups, meta }, shape)
  }
}
