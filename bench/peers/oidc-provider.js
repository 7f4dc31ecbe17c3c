// oidc-provider on PostgreSQL: prepared statements, and accounts that cost it no query. The client `app` does what a
// keepalive does (rotation, ES256), and `web` what an app with a secret does at Holdfast's defaults (neither).
import { generateKeyPairSync } from 'node:crypto'
import { createServer } from 'node:http'
import Provider from 'oidc-provider'
import pg from 'pg'

const { PORT, DATABASE_URL } = process.env
const db = new pg.Pool({ connectionString: DATABASE_URL, max: 10 })
await db.query('CREATE TABLE artifact (id text PRIMARY KEY, grant_id text, payload jsonb, expires_at timestamptz)')
await db.query('CREATE INDEX ON artifact (grant_id)')

/** @type {(name: string, text: string, ...values: unknown[]) => Promise<object | undefined>} */
const run = async (name, text, ...values) => (await db.query({ name, text, values })).rows[0]?.payload

const adapter = {
  find: (id) => run('find', 'SELECT payload FROM artifact WHERE id = $1 AND expires_at > now()', id),
  upsert: (id, payload, seconds) =>
    run(
      'upsert',
      'INSERT INTO artifact VALUES ($1, $2, $3, now() + make_interval(secs => $4)) ON CONFLICT (id) DO UPDATE SET payload = $3',
      id,
      payload.grantId,
      payload,
      seconds,
    ),
  consume: (id) =>
    run(
      'consume',
      "UPDATE artifact SET payload = payload || jsonb_build_object('consumed', $2::int) WHERE id = $1",
      id,
      Math.floor(Date.now() / 1000),
    ),
}

const keyPairs = [
  generateKeyPairSync('ec', { namedCurve: 'P-256' }),
  generateKeyPairSync('rsa', { modulusLength: 2048 }),
]

const provider = new Provider(`http://127.0.0.1:${PORT}`, {
  adapter: () => adapter,
  jwks: { keys: keyPairs.map(({ privateKey }) => privateKey.export({ format: 'jwk' })) },
  cookies: { keys: ['for the benchmark'] },
  features: { devInteractions: { enabled: false }, clientCredentials: { enabled: true } },
  clients: [
    {
      client_id: 'app',
      client_secret: 'secret',
      token_endpoint_auth_method: 'client_secret_post',
      id_token_signed_response_alg: 'ES256',
      grant_types: ['authorization_code', 'refresh_token'],
      redirect_uris: ['https://app.example.test/'],
    },
    {
      client_id: 'web',
      client_secret: 'secret',
      grant_types: ['authorization_code', 'refresh_token', 'client_credentials'],
      redirect_uris: ['https://app.example.test/'],
    },
  ],
  rotateRefreshToken: ({ oidc }) => oidc.client.clientId === 'app',
  ttl: { AccessToken: 300, ClientCredentials: 600, IdToken: 300, Grant: 86_400, RefreshToken: 86_400 },
  findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub }) }),
})

/** @type {(clientId: string, accountId: string) => Promise<string>} */
async function signIn(clientId, accountId) {
  const grant = new provider.Grant({ accountId, clientId })
  const scope = 'openid offline_access'
  grant.addOIDCScope(scope)
  const client = await provider.Client.find(clientId)
  const grantId = await grant.save()
  return new provider.RefreshToken({ accountId, client, grantId, scope, gty: 'authorization_code' }).save()
}

const handle = provider.callback()
createServer(async (request, response) =>
  request.url.startsWith('/sign-in/')
    ? response.end(await signIn(...request.url.split('/').slice(2)))
    : handle(request, response),
).listen(Number(PORT), '127.0.0.1')
