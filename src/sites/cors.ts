import type { NestFastifyApplication } from '@nestjs/platform-fastify'
import type { FastifyRequest } from 'fastify'
import { APP_ROUTES } from '../http/origins.js'
import { LANGUAGE_HEADER } from '../languages/preferences.js'
import { Sites } from './sites.js'

const ALLOWED = {
  origin: true,
  credentials: true,
  methods: ['GET', 'POST'],
  allowedHeaders: ['authorization', 'content-type', LANGUAGE_HEADER],
  exposedHeaders: ['retry-after', 'x-audit-reference'],
  maxAge: 600,
}

const NOT_ALLOWED = { origin: false }

/** Lets the pages of a site's allowed origins call its sign-in routes. */
export function allowApplications(app: NestFastifyApplication): void {
  const sites = app.get(Sites)
  const allows = async ({ host }: FastifyRequest, origin: string): Promise<boolean> =>
    sites.allowsOrigin(await sites.ofHost(host), origin)
  app.enableCors({
    delegator: (request: FastifyRequest, done: (error: Error | null, options?: object) => void) => {
      const { origin } = request.headers
      if (!origin || !APP_ROUTES.test(request.url)) {
        return done(null, NOT_ALLOWED)
      }
      allows(request, origin).then((isAllowed) => done(null, isAllowed ? ALLOWED : NOT_ALLOWED), done)
    },
  })
}
