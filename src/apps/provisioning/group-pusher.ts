import { Injectable } from '@nestjs/common'
import pLimit, { type LimitFunction } from 'p-limit'
import { Database } from '../../database/database.js'
import { GROUP } from '../../scim/protocol.js'
import { Refused, tolerating, type PatchOperation } from './scim-client.js'
import type { Target } from './scim-servers.js'

/** What a server without groups answers. */
export const NO_GROUPS = [404, 405, 501]

/** Puts users into the groups that stand for roles at an app, and takes them out. Other members are left alone. */
@Injectable()
export class GroupPusher {
  /** One process works for an app. So no group is made twice, and no server loses one of two changes to a group. */
  private readonly turns = new Map<string, LimitFunction>()

  constructor(private readonly db: Database) {}

  join(target: Target, role: string, scimId: string): Promise<void> {
    const operation: PatchOperation = { op: 'add', path: 'members', value: [{ value: scimId }] }
    const add = async (): Promise<void> => {
      const groupId = (await this.idOf(target, role)) ?? (await this.create(target, role))
      if (groupId) {
        // Some answer 409 for someone who is a member already.
        await this.patch(target, role, groupId, operation).catch(tolerating(409))
      }
    }
    return this.inTurn(target, role, () =>
      add().catch((error: unknown) => {
        tolerating(404)(error)
        return add()
      }),
    )
  }

  leave(target: Target, role: string, scimId: string): Promise<void> {
    const operation: PatchOperation = { op: 'remove', path: `members[value eq ${JSON.stringify(scimId)}]` }
    return this.inTurn(target, role, async () => {
      const groupId = await this.idOf(target, role)
      if (!groupId) {
        return
      }
      try {
        await this.patch(target, role, groupId, operation)
      } catch (error) {
        // Some refuse to remove someone who is no member.
        if (!(error instanceof Refused) || error.status >= 500 || (await this.hasMember(target, groupId, scimId))) {
          throw error
        }
      }
    })
  }

  private async hasMember({ client }: Target, groupId: string, scimId: string): Promise<boolean> {
    return memberIdsOf(await client.read('Groups', groupId)).includes(scimId)
  }

  /** A group that has been deleted is forgotten, and the next try makes it anew. */
  private async patch(
    { app, client }: Target,
    role: string,
    groupId: string,
    operation: PatchOperation,
  ): Promise<void> {
    try {
      await client.patch('Groups', groupId, [operation])
    } catch (error) {
      if (error instanceof Refused && error.status === 404) {
        await this.db.provisionedGroup.deleteMany({ where: { appId: app.id, role } })
      }
      throw error
    }
  }

  /** One that exists under the role's name is adopted. */
  private async idOf(target: Target, role: string): Promise<string | undefined> {
    const known = await this.db.provisionedGroup.findUnique({ where: { appId_role: { appId: target.app.id, role } } })
    if (known) {
      return known.scimId
    }
    const found = await target.client.find('Groups', 'displayName', role).catch(tolerating(...NO_GROUPS))
    return found && this.remember(target, role, found.id)
  }

  private async create(target: Target, role: string): Promise<string | undefined> {
    const group = { schemas: [GROUP], displayName: role }
    const created = await target.client.create('Groups', group).catch(tolerating(...NO_GROUPS))
    return created && this.remember(target, role, created.id)
  }

  private async remember({ app }: Target, role: string, scimId: string): Promise<string> {
    await this.db.provisionedGroup.createMany({ data: { appId: app.id, role, scimId }, skipDuplicates: true })
    return scimId
  }

  private async inTurn({ app }: Target, role: string, work: () => Promise<void>): Promise<void> {
    const key = `${app.id}/${role}`
    const turn = this.turns.get(key) ?? pLimit(1)
    this.turns.set(key, turn)
    await turn(work)
  }
}

export function memberIdsOf(group: Record<string, unknown> | undefined): string[] {
  const members = [group?.members ?? []].flat() as { value?: string | number }[]
  return members.flatMap((member) => (member?.value === undefined ? [] : String(member.value)))
}
