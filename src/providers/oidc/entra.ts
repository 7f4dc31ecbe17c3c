import { messageOf } from '../../environment/operator-error.js'
import { isObject, type JsonObject } from '../../http/merge-patch.js'
import type { Outbound } from '../../http/outbound.js'
import { namesIn, type ClaimPaths } from '../oauth/claims.js'
import { readResource } from '../oauth/resource.js'
import { Refusal } from '../provider.js'

// Where Microsoft Entra ID departs from OpenID Connect.

/** Stands in the issuer of the endpoints that serve every tenant. */
export const TENANT = '{tenantid}'

export const isMultiTenant = ({ issuer }: { issuer: string }): boolean => issuer.includes(TENANT)

export const issuerOfTenant = ({ issuer }: { issuer: string }, { tid }: JsonObject): string =>
  issuer.replace(TENANT, () => namesIn(tid).join())

/** A tenant sets its own user names, so one will do as an address. Elsewhere people choose `preferred_username`. */
export const entraPaths = (claims: JsonObject): ClaimPaths =>
  typeof claims.tid === 'string'
    ? { email: ['email', 'preferred_username'], emailVerified: ['xms_edov', 'email_verified'] }
    : {}

/** Past 200 groups, a token names a source for them instead. */
export const hasGroupsElsewhere = ({ groups, hasgroups, _claim_names: names }: JsonObject): boolean =>
  groups === undefined && (hasgroups === true || hasgroups === 'true' || (isObject(names) && 'groups' in names))

/** The URL in the token is never followed: the access token goes only where the config or discovery sends it. */
export async function groupsFromGraph(
  outbound: Outbound,
  graphUrl: string | undefined,
  accessToken: string,
  names: string[],
): Promise<string[]> {
  try {
    if (!graphUrl) {
      throw new Error('There is no graphUrl.')
    }
    const request = { method: 'POST', body: JSON.stringify({ securityEnabledOnly: false }) }
    const answer = await readResource(
      outbound,
      `${graphUrl.replace(/\/$/, '')}/v1.0/me/getMemberObjects`,
      accessToken,
      request,
    )
    if (!isObject(answer) || !Array.isArray(answer.value) || answer['@odata.nextLink']) {
      throw new Error('Its answer is not a whole list.')
    }
    return namesIn(answer.value)
  } catch (error) {
    const refusal = new Refusal(
      'groupsUnavailable',
      `The person has too many groups for a token, and Microsoft Graph did not list them: ${messageOf(error)} ` +
        'Grant the application User.Read, or have the token carry only the groups assigned to the application.',
      names,
    )
    throw Object.assign(refusal, { cause: error })
  }
}
