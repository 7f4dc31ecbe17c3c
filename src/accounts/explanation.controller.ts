import { Controller, Get, Param } from '@nestjs/common'
import { Answers } from '../http/openapi.js'
import { AccessExplainer } from './access-explainer.js'
import { explanation, type Explanation } from './explanation-view.js'

@Controller('api/users/:id/explanation')
export class ExplanationController {
  constructor(private readonly explainer: AccessExplainer) {}

  @Get()
  @Answers(200, 'Why a user has each role, and why their sign-ins were refused', explanation)
  read(@Param('id') userId: string): Promise<Explanation> {
    return this.explainer.explain(userId)
  }
}
