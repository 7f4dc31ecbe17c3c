// The least that each piece of work could cost: Fastify, with the libraries that Holdfast uses, and no rules.
import { verify } from '@node-rs/argon2'
import fastify from 'fastify'
import { generateKeyPair, SignJWT } from 'jose'
import { Client } from 'ldapts'
import { randomUUID } from 'node:crypto'
import { availableParallelism } from 'node:os'
import pLimit from 'p-limit'
import pg from 'pg'
import { Piscina } from 'piscina'
import { request } from 'undici'

const { PORT, DATABASE_URL, HASH, UPSTREAM, LDAP, CERTIFICATE } = process.env
const db = new pg.Pool({ connectionString: DATABASE_URL, max: 10 })
await db.query('CREATE TABLE session AS SELECT n AS id, md5(n::text) AS token FROM generate_series(0, 9999) n')
await db.query('ALTER TABLE session ADD PRIMARY KEY (id)')
const { privateKey } = await generateKeyPair('ES256')

/** @type {(id: number, token?: string) => Promise<string>} */
const update = async (id, token = randomUUID()) =>
  (await db.query({ name: 'update', text: 'UPDATE session SET token = $2 WHERE id = $1 RETURNING token' }, [id, token]))
    .rows[0].token

const app = fastify()
app.addContentTypeParser('application/x-www-form-urlencoded', { parseAs: 'string' }, (_, text, done) =>
  done(null, Object.fromEntries(new URLSearchParams(text))),
)

app.get('/nothing', (_, reply) => reply.send({ hello: 'world' }))

app.post('/keepalive', async ({ body: { id } }) => ({
  refreshToken: await update(id),
  accessToken: await new SignJWT({ sub: String(id) })
    .setProtectedHeader({ alg: 'ES256' })
    .setExpirationTime('5m')
    .sign(privateKey),
}))

app.post('/openid', async ({ body: { id } }) => {
  const tokens = await (
    await request(`${UPSTREAM}/token`, { method: 'POST', body: `grant_type=refresh_token&refresh_token=${id}.0` })
  ).body.json()
  const { email } = await (
    await request(`${UPSTREAM}/userinfo`, { headers: { authorization: `Bearer ${tokens.access_token}` } })
  ).body.json()
  return { email, refreshToken: await update(id, tokens.refresh_token) }
})

if (LDAP) {
  const { url, baseDn, bindDn, bindPassword } = JSON.parse(LDAP)
  const clients = Array.from({ length: 8 }, () => new Client({ url }))
  for (const client of clients) {
    await client.bind(bindDn, bindPassword)
  }
  app.post('/ldap', async ({ body: { id } }) => {
    const search = async (filter, attributes) =>
      (await clients[id % 8].search(baseDn, { filter, attributes })).searchEntries
    const [person] = await search(`(&(objectClass=person)(uid=p${id}))`, ['mail', 'cn', 'sn', 'entryUUID', 'memberOf'])
    const [group] = await search(`(|(member=${person.dn})(uniqueMember=${person.dn})(memberUid=p${id}))`, ['memberOf'])
    await search(`(|(member=${group.dn})(uniqueMember=${group.dn}))`, ['memberOf'])
    return { email: person.mail, refreshToken: await update(id) }
  })
}

const hashing = pLimit(Math.min(availableParallelism(), 3))
app.post('/password', async ({ body: { password } }) => ({ matches: await hashing(() => verify(HASH, password)) }))

if (CERTIFICATE) {
  const workers = new Piscina({
    filename: new URL('saml-worker.js', import.meta.url).href,
    maxThreads: Math.min(availableParallelism(), 4),
  })
  app.post('/saml', async ({ body }) => ({ nameId: await workers.run(body) }))
}

await app.listen({ port: Number(PORT), host: '127.0.0.1' })
