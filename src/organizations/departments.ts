import { Injectable } from '@nestjs/common'
import { z } from 'zod'
import { audit, actorFacts, changesOf } from '../audit/audit.js'
import { Database, type Transaction } from '../database/database.js'
import { lockOrganization } from '../database/locks.js'
import { pageArguments, toPage, type Page, type PageQuery } from '../http/paging.js'
import { notFound, Problem } from '../http/problems.js'
import type { Actor } from '../http/route-access.js'
import { line } from '../http/validation.js'
import { readOrganization } from './organizations.js'

export const departmentView = z.object({ id: z.string(), name: z.string() })
export const departmentPatch = z.strictObject({ name: line() })
export const newDepartment = z.strictObject({
  id: line().describe('What memberships and mappings call it.'),
  name: line().optional(),
})

export type DepartmentView = z.infer<typeof departmentView>
export type DepartmentPatch = z.infer<typeof departmentPatch>
export type NewDepartment = z.infer<typeof newDepartment>

/** The organization's own spelling of a department, or `name` for one that it does not have yet. */
export const departmentId = (known: string[], name: string): string =>
  known.find((id) => id.toLowerCase() === name.toLowerCase()) ?? name

export async function ensureDepartment(tx: Transaction, organizationId: string, id: string | null): Promise<void> {
  if (id !== null) {
    await tx.department.createMany({ data: { organizationId, id, name: id }, skipDuplicates: true })
  }
}

/** The departments of an organization, as its admins keep them. */
@Injectable()
export class Departments {
  constructor(private readonly db: Database) {}

  async list(organizationId: string, query: PageQuery): Promise<Page<DepartmentView>> {
    await readOrganization(this.db, organizationId)
    const rows = await this.db.department.findMany(pageArguments(query, ['id', 'name'], { organizationId }))
    return toPage(rows, query, ({ id, name }) => ({ id, name }))
  }

  create(organizationId: string, { id, name = id }: NewDepartment, actor: Actor): Promise<DepartmentView> {
    return this.db.atomically(async (tx) => {
      const existing = await this.lockAndFind(tx, organizationId, id)
      if (existing) {
        throw new Problem('alreadyExists', `There is a department "${existing.id}" already.`)
      }

      await tx.department.create({ data: { organizationId, id, name } })
      await audit(tx, 'department.created', `Created the department "${id}" in "${organizationId}".`, actorFacts(actor))
      return { id, name }
    })
  }

  rename(organizationId: string, idInAnyCase: string, patch: DepartmentPatch, actor: Actor): Promise<DepartmentView> {
    return this.db.atomically(async (tx) => {
      const before = await this.lockAndRequire(tx, organizationId, idInAnyCase)

      await tx.department.updateMany({ where: { organizationId, id: before.id }, data: patch })
      await audit(tx, 'department.updated', `Renamed the department "${before.id}" in "${organizationId}".`, {
        ...actorFacts(actor),
        details: { changes: changesOf(before, patch) },
      })
      return { ...before, ...patch }
    })
  }

  delete(organizationId: string, idInAnyCase: string, actor: Actor): Promise<void> {
    return this.db.atomically(async (tx) => {
      const { id } = await this.lockAndRequire(tx, organizationId, idInAnyCase)
      if (await tx.membership.count({ where: { organizationId, department: id } })) {
        throw new Problem('organizationInUse', `The department "${id}" still has members. Move them first.`)
      }

      await tx.user.updateMany({ where: { defaultOrg: organizationId, defaultDep: id }, data: { defaultDep: null } })
      await tx.department.deleteMany({ where: { organizationId, id } })
      await audit(tx, 'department.deleted', `Deleted the department "${id}" in "${organizationId}".`, actorFacts(actor))
    })
  }

  private async lockAndFind(
    tx: Transaction,
    organizationId: string,
    idInAnyCase: string,
  ): Promise<DepartmentView | undefined> {
    await lockOrganization(tx, organizationId)
    const { departments } = await readOrganization(tx, organizationId)
    return departments.find(({ id }) => id.toLowerCase() === idInAnyCase.toLowerCase())
  }

  private async lockAndRequire(tx: Transaction, organizationId: string, idInAnyCase: string): Promise<DepartmentView> {
    const department = await this.lockAndFind(tx, organizationId, idInAnyCase)
    if (!department) {
      throw notFound('department', idInAnyCase)
    }
    return department
  }
}
