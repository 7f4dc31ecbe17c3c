import type { NestFastifyApplication } from '@nestjs/platform-fastify'
import { Problem } from '../http/problems.js'
import { Callers } from './callers.js'

const USUAL_BYTES = 2 ** 20

/** The guard comes after the body is parsed. On the admin routes that take large ones, a stranger is refused before. */
export function guardLargeBodies(app: NestFastifyApplication): void {
  const callers = app.get(Callers)
  app
    .getHttpAdapter()
    .getInstance()
    .addHook('preParsing', (request, _reply, payload, done) => {
      const length = request.headers['content-length']
      const isLarge = length ? Number(length) > USUAL_BYTES : !!request.headers['transfer-encoding']
      if (!isLarge || !request.routeOptions.url?.startsWith('/api/providers')) {
        return done(null, payload)
      }
      callers.identify(request).then((known) => (known instanceof Problem ? done(known) : done(null, payload)), done)
    })
}
