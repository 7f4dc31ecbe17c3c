import { Injectable } from '@nestjs/common'
import { z } from 'zod'
import { readUser, type UserView } from '../../accounts/user-view.js'
import { Database } from '../../database/database.js'
import { alive } from '../../sessions/sessions.js'
import { Sites } from '../../sites/sites.js'
import { obstacleOf } from '../entry/admittance.js'
import { likeliestProviderOf, People } from '../entry/people.js'
import { valueOf, type Person } from '../entry/profile.js'
import { lacksAccess } from '../entry/refusals.js'
import { StepUpOutlook } from '../entry/step-up-outlook.js'
import { appHeadersFor, identityHeadersOf } from '../forward-auth/identity-headers.js'
import { claimsOf } from '../oidc/claims.js'
import { assuranceClaimsOf } from '../oidc/grants.js'
import { audienceOf, grantedScopes, scopeList } from '../oidc/scopes.js'
import { NAME_ID_FORMATS } from '../saml/identifiers.js'
import { SamlPeers } from '../saml/saml-peers.js'
import { nameIdFormatFor, Subjects } from '../saml/subjects.js'
import { CLAIM_SCOPES, type AppView } from './app-settings.js'
import { Apps } from './apps.js'

const claims = z.record(z.string(), z.unknown())

export const tokenPreviewQuery = z.object({
  userId: z.string().min(1).max(200),
  scope: z.string().max(2000).optional().describe('What the app asks for. By default, all that it may.'),
  providerId: z.string().max(200).optional().describe('How they sign in. By default, as they last did.'),
})

export const tokenPreview = z.object({
  refusal: z.string().nullable().describe('Why they would get no tokens at all.'),
  needsSecondFactor: z.boolean().describe('They would be asked for one first.'),
  providerId: z.string(),
  appRoles: z.array(z.string()),
  idToken: claims.nullable().describe('Without its times and its ids. Null without the scope `openid`.'),
  userinfo: claims.nullable(),
  accessToken: claims.nullable().describe('Null if it is opaque.'),
  headers: z.record(z.string(), z.string()).nullable().describe('What an app behind forward auth gets in their place.'),
  assertion: z
    .object({
      nameId: z.string().nullable().describe('Null if the user has no value for it, and would be refused.'),
      nameIdFormat: z.string().describe('Unless the settings name one, a request may ask for another.'),
      attributes: z.record(z.string(), z.array(z.string())),
    })
    .nullable()
    .describe('What a SAML app gets in their place.'),
})

export type TokenPreviewQuery = z.infer<typeof tokenPreviewQuery>
export type PreviewedTokens = z.infer<typeof tokenPreview>

/** The claims that a user would get from an app. Nothing is signed or stored, so it lets nobody in. */
@Injectable()
export class TokenPreview {
  constructor(
    private readonly db: Database,
    private readonly apps: Apps,
    private readonly sites: Sites,
    private readonly people: People,
    private readonly outlook: StepUpOutlook,
    private readonly samlPeers: SamlPeers,
    private readonly subjects: Subjects,
  ) {}

  async of(appId: string, { userId, scope, providerId: chosen }: TokenPreviewQuery): Promise<PreviewedTokens> {
    const app = await this.apps.read(appId)
    const user = await readUser(this.db, userId)
    const session = await this.db.session.findFirst({
      where: { ...alive(), userId, providerId: chosen || undefined },
      orderBy: { createdAt: 'desc' },
    })
    const providerId = chosen || session?.providerId || likeliestProviderOf(user)
    const person = await this.people.read(app, user, providerId, { isPreview: true })

    const scopes = grantedScopes(app, scope ? scopeList(scope) : ['openid', ...CLAIM_SCOPES, ...app.scopes])
    const userinfo = claimsOf(app, person, scopes)
    const assurance = session && assuranceClaimsOf(session)
    const token = { iss: app.issuer, ...userinfo, ...assurance }
    const isProxied = app.protocol === 'forward-auth'
    const isOpenId = app.protocol === 'oidc' && scopes.includes('openid')
    return {
      refusal: await this.refusalOf(app, user),
      needsSecondFactor: obstacleOf(app, user, session ?? { hasSecondFactor: false }) === 'secondFactor',
      providerId,
      appRoles: valueOf('appRoles', app, person) as string[],
      idToken: isOpenId ? { aud: app.id, ...token } : null,
      userinfo: isOpenId ? userinfo : null,
      accessToken:
        app.protocol === 'oidc' && app.accessTokenFormat === 'jwt'
          ? { aud: audienceOf(app), client_id: app.id, scope: scopes.join(' '), ...token }
          : null,
      headers: isProxied ? { ...identityHeadersOf(user, user.organizations), ...appHeadersFor(app, person) } : null,
      assertion: await this.assertionOf(app, person),
    }
  }

  private async assertionOf({ id }: AppView, person: Person): Promise<PreviewedTokens['assertion']> {
    const app = await this.samlPeers.byId(id)
    const format = app && nameIdFormatFor(app)
    if (!app || !format) {
      return null
    }
    const { nameId, attributes } = await this.subjects.of(app, person, format)
    return { nameId: nameId?.value ?? null, nameIdFormat: NAME_ID_FORMATS[format], attributes }
  }

  private async refusalOf(app: AppView, user: UserView): Promise<string | null> {
    if (!app.enabled || user.disabled) {
      return `The ${app.enabled ? 'user' : 'app'} is disabled.`
    }
    if ((await this.sites.byId(app.site))?.realm.host !== (user.host ?? '')) {
      return "The user's account belongs to another site than the app."
    }
    const obstacle = obstacleOf(app, user, { hasSecondFactor: false })
    if (obstacle === 'secondFactor') {
      const cause = await this.outlook.whyImpossible(user.coreIdProvider?.id)
      return cause ? `They need a second factor. ${cause}` : null
    }
    return obstacle ? lacksAccess(app, user).message : null
  }
}
