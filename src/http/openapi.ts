import { applyDecorators, HttpCode, type INestApplication } from '@nestjs/common'
import { ApiOperation, ApiResponse, DocumentBuilder, SwaggerModule, type OpenAPIObject } from '@nestjs/swagger'
import { z } from 'zod'
import type { Settings } from '../environment/settings.js'
import { PROBLEMS } from './problems.js'

const problem = z.object({
  type: z.string(),
  title: z.string(),
  status: z.number(),
  code: z.enum(Object.keys(PROBLEMS)),
  detail: z.string(),
  errors: z.array(z.object({ path: z.string(), message: z.string() })).optional(),
})

const PROBLEM_ANSWER = {
  description: 'An RFC 9457 problem.',
  content: { 'application/problem+json': { schema: { $ref: '#/components/schemas/Problem' } } },
}

/** Sets a route's status, and describes the route and its answer in the OpenAPI document. */
export const Answers = (status: number, summary: string, standardSchema?: z.ZodType): MethodDecorator =>
  applyDecorators(
    HttpCode(status),
    ApiOperation({ summary }),
    ApiResponse({ status, description: summary, standardSchema }),
    ApiResponse({ status: 'default', ...PROBLEM_ANSWER }),
  )

/** A time, which JSON carries as ISO 8601. */
export const timestamp = z.iso.datetime()

export function describeApi(app: INestApplication, settings: Settings): OpenAPIObject {
  const base = new DocumentBuilder()
    .setTitle('Holdfast')
    .setDescription(
      '`x-access` says who may call a route. A route without it is for superadmins. Auditors may read what admins may.',
    )
    .addServer(settings.publicUrl)
    .addBearerAuth()
    .addApiKey({ type: 'apiKey', in: 'header', name: 'X-API-Key' }, 'apiKey')
    .addSecurityRequirements('bearer')
    .addSecurityRequirements('apiKey')
    .build()
  const document = SwaggerModule.createDocument(app, base)
  const schemas = {
    ...document.components?.schemas,
    Problem: z.toJSONSchema(problem, { target: 'openapi-3.0' }) as object,
  }
  return { ...document, components: { ...document.components, schemas } }
}

export function serveOpenApi(app: INestApplication, settings: Settings): void {
  SwaggerModule.setup('api/docs', app, () => describeApi(app, settings), {
    jsonDocumentUrl: 'api/openapi.json',
    raw: ['json'],
    customSiteTitle: 'Holdfast API',
    swaggerOptions: { validatorUrl: null },
  })
}
