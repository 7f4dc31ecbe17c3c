import { Module } from '@nestjs/common'
import { DepartmentsController } from './departments.controller.js'
import { Departments } from './departments.js'
import { MembersController } from './members.controller.js'
import { Members } from './members.js'
import { OrganizationsController } from './organizations.controller.js'
import { Organizations } from './organizations.js'

@Module({
  controllers: [OrganizationsController, MembersController, DepartmentsController],
  providers: [Organizations, Members, Departments],
  exports: [Organizations, Members],
})
export class OrganizationsModule {}
