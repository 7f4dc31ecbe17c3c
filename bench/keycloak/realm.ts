import { pbkdf2Sync, randomBytes } from 'node:crypto'
import { PASSWORD } from '../../test/harness/holdfast.js'
import type { Realm } from '../../test/peers/keycloak.js'
import { AppClient, endpointsOf, REDIRECT_URI, type Browser } from '../app-client.js'
import { expectAnswer, postForm, request, type Answer, type Work } from '../load.js'
import type { DeployedKeycloak } from './server.js'

const SECRET = 'the-secret-of-every-client'

/** A row of Keycloak's `credential`, and the policy under which it is not hashed anew. */
export interface StoredPassword {
  policy: string
  secret: { value: string; salt: string }
  data: { algorithm: string; hashIterations: number; additionalParameters?: Record<string, string[]> }
}

/** For the sign-ins that only make the sessions, and are not measured. */
export function cheapPassword(): StoredPassword {
  const salt = randomBytes(16)
  return {
    policy: 'hashAlgorithm(pbkdf2-sha256) and hashIterations(1)',
    secret: { value: pbkdf2Sync(PASSWORD, salt, 1, 32, 'sha256').toString('base64'), salt: salt.toString('base64') },
    data: { algorithm: 'pbkdf2-sha256', hashIterations: 1 },
  }
}

/** The very hash that Holdfast has stored. */
export function passwordFrom(argon2id: string): StoredPassword {
  const [, , , costs = '', salt = '', value = ''] = argon2id.split('$')
  const { m = '', t, p = '' } = Object.fromEntries(new URLSearchParams(costs.replaceAll(',', '&')))
  const padded = (text: string): string => Buffer.from(text, 'base64').toString('base64')
  const additionalParameters = { hashLength: ['32'], memory: [m], type: ['id'], version: ['1.3'], parallelism: [p] }
  return {
    policy: 'hashAlgorithm(argon2)',
    secret: { value: padded(value), salt: padded(salt) },
    data: { algorithm: 'argon2', hashIterations: Number(t), additionalParameters },
  }
}

const cookiesOf = ({ head }: Answer): string =>
  Array.from(head.matchAll(/\r\nset-cookie: ([^=]+=[^;]+)/gi), ([, cookie]) => cookie).join('; ')

/** A realm whose people are called p0, p1 and so on. */
export class BenchRealm {
  private readonly cookies: string[] = []
  private subs: string[] = []

  private constructor(
    private readonly keycloak: DeployedKeycloak,
    readonly realm: Realm,
  ) {}

  /** At Keycloak's defaults, except that no session or token runs out during a run. */
  static async add(keycloak: DeployedKeycloak, name: string): Promise<BenchRealm> {
    const lifetimes = { ssoSessionIdleTimeout: 86_400, ssoSessionMaxLifespan: 86_400, accessTokenLifespan: 3600 }
    return new BenchRealm(keycloak, await keycloak.addRealm({ id: name, realm: name, ...lifetimes }))
  }

  async addUsers(count: number, { policy, secret, data }: StoredPassword): Promise<void> {
    const { name } = this.realm
    const user = `md5('${name}' || n)::uuid::text`
    const email = `'p' || n || '@example.test'`
    const each = `FROM generate_series(0, ${count - 1}) n`
    await this.realm.admin('PUT', '', { passwordPolicy: policy })
    await this.keycloak.sql(`
      INSERT INTO user_entity
        (id, username, email, email_constraint, email_verified, enabled, first_name, last_name, realm_id, created_timestamp)
        SELECT ${user}, 'p' || n, ${email}, ${email}, true, true, 'Person', n, '${name}', ${Date.now()} ${each};
      INSERT INTO credential (id, type, user_id, created_date, secret_data, credential_data, priority)
        SELECT ${user}, 'password', ${user}, ${Date.now()}, '${JSON.stringify(secret)}', '${JSON.stringify(data)}', 10 ${each};
      INSERT INTO user_role_mapping (role_id, user_id)
        SELECT (SELECT default_role FROM realm WHERE id = '${name}'), ${user} ${each};
      ANALYZE`)
    this.subs = (await this.keycloak.sql<{ id: string }>(`SELECT ${user} AS id ${each}`)).map(({ id }) => id)
  }

  /** How many of its passwords are still stored as `addUsers` wrote them. */
  async countUnchanged({ secret }: StoredPassword): Promise<number> {
    return (await this.keycloak.sql(`SELECT FROM credential WHERE secret_data = '${JSON.stringify(secret)}'`)).length
  }

  async addApp(clientId: string): Promise<AppClient> {
    await this.realm.addClient({
      clientId,
      secret: SECRET,
      redirectUris: [REDIRECT_URI],
      serviceAccountsEnabled: true,
      directAccessGrantsEnabled: true,
      // Only a client in a token's audience may introspect it.
      protocolMappers: [
        {
          name: 'audience',
          protocol: 'openid-connect',
          protocolMapper: 'oidc-audience-mapper',
          config: { 'included.client.audience': clientId, 'access.token.claim': 'true' },
        },
      ],
    })
    return new AppClient(await endpointsOf(this.realm.url), clientId, SECRET, this.browserOf)
  }

  /** Through the login form, which leaves the browser with a session. */
  signInByForm(app: AppClient): Work {
    return async (send, index) => {
      const page = await send(request('GET', app.authorizationUrl(index)))
      expectAnswer(page, 200, 'login-actions/authenticate')
      const action = /action="([^"]+)"/.exec(page.body)![1]!.replaceAll('&amp;', '&')
      const form = { username: `p${index}`, password: PASSWORD }
      const back = await send(postForm(action, form, { cookie: cookiesOf(page) }))
      this.cookies[index] = cookiesOf(back)
      await app.redeem(send, index, back)
    }
  }

  /** The password grant: one request that checks a password, opens a session and gives tokens, as Holdfast's does. */
  signInByGrant(app: AppClient, password: string): Work {
    return (send, index) =>
      app.getTokens(send, index, { grant_type: 'password', username: `p${index}`, password, scope: 'openid' })
  }

  /** Someone from a directory has no id until they first sign in. */
  private readonly browserOf = (index: number): Browser => ({
    sub: this.subs[index] ?? '',
    email: `p${index}@example.test`,
    cookie: this.cookies[index] ?? '',
  })
}
