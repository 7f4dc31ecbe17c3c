import { Body, Controller, Delete, Get, Param, Patch, Post, Query, UseGuards } from '@nestjs/common'
import { Answers } from '../http/openapi.js'
import { pageOf, pageQuery, type Page, type PageQuery } from '../http/paging.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import {
  departmentPatch,
  Departments,
  departmentView,
  newDepartment,
  type DepartmentPatch,
  type DepartmentView,
  type NewDepartment,
} from './departments.js'
import { OwnOrganization } from './own-organization.guard.js'

@Controller('api/organizations/:id/departments')
@UseGuards(OwnOrganization)
export class DepartmentsController {
  constructor(private readonly departments: Departments) {}

  @Get()
  @Access('organizationAdmin')
  @Answers(200, 'List the departments of an organization', pageOf(departmentView))
  list(
    @Param('id') organizationId: string,
    @Query({ schema: pageQuery }) query: PageQuery,
  ): Promise<Page<DepartmentView>> {
    return this.departments.list(organizationId, query)
  }

  @Post()
  @Access('organizationAdmin')
  @Answers(201, 'Create a department', departmentView)
  create(
    @Param('id') organizationId: string,
    @Body({ schema: newDepartment }) body: NewDepartment,
    @Caller() actor: Actor,
  ): Promise<DepartmentView> {
    return this.departments.create(organizationId, body, actor)
  }

  @Patch(':departmentId')
  @Access('organizationAdmin')
  @Answers(200, 'Rename a department', departmentView)
  update(
    @Param('id') organizationId: string,
    @Param('departmentId') departmentId: string,
    @Body({ schema: departmentPatch }) patch: DepartmentPatch,
    @Caller() actor: Actor,
  ): Promise<DepartmentView> {
    return this.departments.rename(organizationId, departmentId, patch, actor)
  }

  @Delete(':departmentId')
  @Access('organizationAdmin')
  @Answers(204, 'Delete a department that has no members')
  delete(
    @Param('id') organizationId: string,
    @Param('departmentId') departmentId: string,
    @Caller() actor: Actor,
  ): Promise<void> {
    return this.departments.delete(organizationId, departmentId, actor)
  }
}
