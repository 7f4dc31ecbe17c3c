import { createParamDecorator, Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common'
import { clientFacts, type AuditFacts } from '../../audit/audit.js'
import { Problem } from '../../http/problems.js'
import { clientOf, type ActorRequest } from '../../http/route-access.js'
import { SCOPES } from '../../signals/vocabulary.js'
import { AppCache, type StoredApp } from '../entry/app-cache.js'
import { isClientOf } from '../oidc/client-metadata.js'
import { IssuerCache } from '../oidc/issuer-cache.js'
import { scopeList } from '../oidc/scopes.js'

/** The app that a token speaks for. */
export interface Receiver {
  app: StoredApp
  issuer: string
  facts: AuditFacts
}

type ReceiverRequest = ActorRequest & { receiver?: Receiver }

export const CallingApp = createParamDecorator(
  (_: unknown, context) => context.switchToHttp().getRequest<ReceiverRequest>().receiver,
)

/** Takes an app's own access token, from its client credentials. A user's token is not found, whatever its scopes. */
@Injectable()
export class ReceiverGuard implements CanActivate {
  constructor(
    private readonly issuers: IssuerCache,
    private readonly apps: AppCache,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = context.switchToHttp().getRequest<ReceiverRequest>()
    const client = clientOf(request)
    const { site } = client
    const value = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1]
    const token = value ? await (await this.issuers.forSite(site)).ClientCredentials.find(value) : undefined
    const app = await this.apps.find(token?.clientId)
    if (!token || !app || !isClientOf(app, site)) {
      throw new Problem(
        'unauthenticated',
        "Send an access token from the app's client credentials, as Authorization: Bearer.",
      )
    }
    if (token.jkt) {
      throw new Problem('unauthenticated', 'This token is bound to a DPoP key. Send a plain bearer token.')
    }
    // Otherwise any API that the app calls could redirect the app's events.
    if (![token.extra?.aud ?? site.url].flat().some((audience) => audience === site.url || audience === app.id)) {
      throw new Problem(
        'unauthenticated',
        `This token is for another API. Add ${site.url} to the app's audience, and ask for it as the resource.`,
      )
    }

    const onlyReads = request.method === 'GET' || !!request.routeOptions.url?.startsWith('/ssf/poll/')
    const sufficient: string[] = onlyReads ? [SCOPES.read, SCOPES.manage] : [SCOPES.manage]
    if (!scopeList(token.scope).some((scope) => sufficient.includes(scope) && app.scopes.includes(scope))) {
      throw new Problem(
        'forbidden',
        `This needs the scope ${sufficient.join(' or ')}, in the token and in the app's scopes.`,
      )
    }
    request.receiver = { app, issuer: site.url, facts: { ...clientFacts(client), appId: app.id } }
    return true
  }
}
