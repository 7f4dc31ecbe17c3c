import { Body, Controller, Delete, Get, Param, Patch, Post, Query, UseGuards } from '@nestjs/common'
import { z } from 'zod'
import { audit, actorFacts, changesOf } from '../audit/audit.js'
import { Database, type Transaction } from '../database/database.js'
import { lockOrganization } from '../database/locks.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import { Answers } from '../http/openapi.js'
import { pageArguments, pageOf, pageQuery, toPage, type Page, type PageQuery } from '../http/paging.js'
import { notFound, Problem } from '../http/problems.js'
import { line } from '../http/validation.js'
import { readOrganization } from './organizations.js'
import { OwnOrganization } from './own-organization.guard.js'

const department = z.object({ id: z.string(), name: z.string() })
const rename = z.strictObject({ name: line() })
const newDepartment = z.strictObject({
  id: line().describe('What memberships and mappings call it.'),
  name: line().optional(),
})

type Department = z.infer<typeof department>

@Controller('api/organizations/:id/departments')
@UseGuards(OwnOrganization)
export class DepartmentsController {
  constructor(private readonly db: Database) {}

  @Get()
  @Access('organizationAdmin')
  @Answers(200, 'List the departments of an organization', pageOf(department))
  async list(
    @Param('id') organizationId: string,
    @Query({ schema: pageQuery }) query: PageQuery,
  ): Promise<Page<Department>> {
    await readOrganization(this.db, organizationId)
    const rows = await this.db.department.findMany(pageArguments(query, ['id', 'name'], { organizationId }))
    return toPage(rows, query, ({ id, name }) => ({ id, name }))
  }

  @Post()
  @Access('organizationAdmin')
  @Answers(201, 'Create a department', department)
  create(
    @Param('id') organizationId: string,
    @Body({ schema: newDepartment }) { id, name = id }: z.infer<typeof newDepartment>,
    @Caller() actor: Actor,
  ): Promise<Department> {
    return this.db.atomically(async (tx) => {
      const known = await this.find(tx, organizationId, id)
      if (known) {
        throw new Problem('alreadyExists', `There is a department "${known.id}" already.`)
      }
      await tx.department.create({ data: { organizationId, id, name } })
      await audit(tx, 'department.created', `Created the department "${id}" in "${organizationId}".`, actorFacts(actor))
      return { id, name }
    })
  }

  @Patch(':departmentId')
  @Access('organizationAdmin')
  @Answers(200, 'Rename a department', department)
  update(
    @Param('id') organizationId: string,
    @Param('departmentId') named: string,
    @Body({ schema: rename }) data: z.infer<typeof rename>,
    @Caller() actor: Actor,
  ): Promise<Department> {
    return this.change(organizationId, named, async (tx, before) => {
      await tx.department.updateMany({ where: { organizationId, id: before.id }, data })
      await audit(tx, 'department.updated', `Renamed the department "${before.id}" in "${organizationId}".`, {
        ...actorFacts(actor),
        details: { changes: changesOf(before, data) },
      })
      return { ...before, ...data }
    })
  }

  @Delete(':departmentId')
  @Access('organizationAdmin')
  @Answers(204, 'Delete a department that has no members')
  delete(
    @Param('id') organizationId: string,
    @Param('departmentId') named: string,
    @Caller() actor: Actor,
  ): Promise<void> {
    return this.change(organizationId, named, async (tx, { id }) => {
      if (await tx.membership.count({ where: { organizationId, department: id } })) {
        throw new Problem('organizationInUse', `The department "${id}" still has members. Move them first.`)
      }
      await tx.user.updateMany({ where: { defaultOrg: organizationId, defaultDep: id }, data: { defaultDep: null } })
      await tx.department.deleteMany({ where: { organizationId, id } })
      await audit(tx, 'department.deleted', `Deleted the department "${id}" in "${organizationId}".`, actorFacts(actor))
    })
  }

  private async find(tx: Transaction, organizationId: string, named: string): Promise<Department | undefined> {
    await lockOrganization(tx, organizationId)
    return (await readOrganization(tx, organizationId)).departments.find(
      ({ id }) => id.toLowerCase() === named.toLowerCase(),
    )
  }

  private change<T>(
    organizationId: string,
    named: string,
    work: (tx: Transaction, found: Department) => Promise<T>,
  ): Promise<T> {
    return this.db.atomically(async (tx) => {
      const found = await this.find(tx, organizationId, named)
      if (!found) {
        throw notFound('department', named)
      }
      return work(tx, found)
    })
  }
}
