import { describe, expect, test } from '@jest/globals'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { Holdfast, outcomeOf } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { closingAfterEach, describeWith, during } from '../harness/suites.js'
import { OpenLdap } from '../peers/openldap.js'
import { newPerson, unique } from '../peers/people.js'
import { eventually } from '../peers/processes.js'
import { base64 } from '../stand-ins/scripted-idp.js'

// A sign-in or a keepalive that changes nothing takes no transaction. These are the races that it must still lose.

const holdfast = during(() => Holdfast.shared())
const closing = closingAfterEach()
const standIns = scripted(holdfast)

const waitsIn = (text) =>
  eventually(async () => {
    const waiting = "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND position($1 IN query) > 0"
    return (await holdfast.sql(waiting, text)).length
  })

const transaction = () => closing(holdfast.transaction())

/** Runs a statement after the sign-in has been decided, and before it is stored. */
async function overtaken(signIn, statement, ...values) {
  const tx = await transaction()
  await tx.query('LOCK auth_refresh_token')
  const outcome = signIn()
  await waitsIn('admitted AS MATERIALIZED')
  await tx.query(statement, values)
  await tx.query('COMMIT')
  return outcome
}

describe('a sign-in that changes nothing in the account', () => {
  const signIn = ({ email, password }) => holdfast.visitor().post('/api/auth/password', { email, password })
  const sessionsOf = ({ id }) => holdfast.sql('SELECT FROM auth_session WHERE user_id = $1', id)

  /** The first sign-in marks the password as used. */
  async function regular() {
    const person = await holdfast.addUser()
    await signIn(person)
    await holdfast.sql('DELETE FROM auth_session WHERE user_id = $1', person.id)
    return person
  }

  test('stores and answers the same as one that was overtaken by a harmless change', async () => {
    const person = await regular()
    const answers = [
      await overtaken(() => signIn(person), 'SELECT'),
      await overtaken(() => signIn(person), 'UPDATE user_account SET name = name WHERE id = $1', person.id),
    ]
    const [short, long] = await holdfast.sql(
      `SELECT to_jsonb(s) - '{id,created_at,last_seen_at,rechecked_at,expires_at,idle_expires_at}'::text[] AS session,
         to_jsonb(l) - '{id,session_id,created_at}'::text[] AS entry
       FROM auth_session s JOIN auth_log l ON session_id = s.id WHERE s.user_id = $1`,
      person.id,
    )
    expect([answers[0].body, short]).toEqual([answers[1].body, long])
    expect(short.entry).toMatchObject({ action: 'auth.login.succeeded', actor_id: person.id })
  })

  test.each([
    ['a disable', 'UPDATE user_account SET disabled = true WHERE id = $1', '400 badCredentials'],
    ['a reset', 'UPDATE local_password SET changed_at = now() WHERE user_id = $1', '400 badCredentials'],
    ['a removal of the password', 'DELETE FROM local_password WHERE user_id = $1', '400 badCredentials'],
    ['a new second factor', "INSERT INTO totp_factor VALUES ($1, '', 0)", '401 secondFactorRequired'],
  ])('opens no session after %s that comes in between', async (_what, statement, outcome) => {
    const person = await regular()
    const answer = await overtaken(() => signIn(person), statement, person.id)
    expect([outcomeOf(answer), await sessionsOf(person)]).toEqual([outcome, []])
  })

  test('waits for a binding that holds the account, and is then refused', async () => {
    const person = await regular()
    const { id: providerId } = await standIns.oidc()
    const tx = await transaction()
    await tx.query('UPDATE user_account SET core_provider_id = $2 WHERE id = $1', [person.id, providerId])
    const answer = signIn(person)
    await waitsIn('FOR NO KEY UPDATE')
    await tx.query('COMMIT')
    expect([outcomeOf(await answer), await sessionsOf(person)]).toEqual(['400 badCredentials', []])
  })

  test('is refused after a reset that came while the password was being checked', async () => {
    const person = await regular()
    const tx = await transaction()
    // The account is read with its second factors, and the password without them.
    await tx.query('LOCK totp_factor')
    const answer = signIn(person)
    await waitsIn('known_as')
    await tx.query('UPDATE local_password SET changed_at = now() WHERE user_id = $1', [person.id])
    await tx.query('COMMIT')
    expect([outcomeOf(await answer), await sessionsOf(person)]).toEqual(['400 badCredentials', []])
  })

  test('is refused after an edit of the provider that comes in between', async () => {
    const upstream = await standIns.oidc()
    await upstream.signedIn()
    const edit = "UPDATE auth_provider SET revision = 'edited' WHERE id = $1"
    expect((await overtaken(upstream.signIn, edit, upstream.id)).error).toBe('loginExpired')
  })

  test('takes a SAML assertion once, of several copies that come together', async () => {
    const idp = await standIns.saml({}, { allowIdpInitiated: true })
    await idp.signedIn()
    const { callbackUrl: url, metadataUrl: audience } = idp.provider
    const form = { SAMLResponse: base64(await idp.response({ recipient: url, audience })) }
    const outcomes = await Promise.all(Array.from({ length: 6 }, () => holdfast.visitor().finish({ url, form })))
    expect(outcomes.filter(({ user }) => user)).toHaveLength(1)
  })
})

describeWith('openldap')('a keepalive that asks a directory', () => {
  const ldap = during(() => OpenLdap.start({ tls: false }))
  const second = during(() => holdfast.sibling())

  /** Passes everything on to the directory. `holdNext` keeps its next answer back, and gives what lets that go. */
  async function relay() {
    let onAnswer
    const sockets: any[] = []
    const server = createServer((client) => {
      const target = connect(Number(new URL(ldap.url).port), '127.0.0.1')
      sockets.push(...[client, target].map((socket) => socket.on('error', () => undefined)))
      client.pipe(target).on('data', (data) => {
        if (!onAnswer) {
          return client.write(data)
        }
        target.pause()
        onAnswer(() => client.write(data, () => target.resume()))
        onAnswer = undefined
      })
    })
    await once(server.listen(0, '127.0.0.1'), 'listening')
    return {
      url: `ldap://127.0.0.1:${(server.address() as any).port}`,
      holdNext: () => new Promise<any>((resolve) => (onAnswer = resolve)),
      close: () => [server.close(), sockets.forEach((socket) => socket.destroy())],
    }
  }

  async function session() {
    const { url, holdNext } = await closing(relay())
    const id = unique('p')
    const person = await ldap.add(newPerson({ groups: ['Staff'] }))
    await holdfast.addCoreProvider({ id, ...ldap.settings({ url }) }, ldap.group)
    const visitor = await holdfast.signedIn(id, person)
    const refreshToken = await visitor.cookie('refresh')
    const keepalive = async (at) => outcomeOf(await at.visitor().post('/api/auth/keepalive', { refreshToken }))
    await keepalive(second)

    /** A keepalive whose answer the directory has given, and that gets it when the function is called. */
    async function delayed(at) {
      const held = holdNext()
      const outcome = keepalive(at)
      const release = await held
      return () => (release(), outcome)
    }
    const row = async () => (await holdfast.sql('SELECT * FROM auth_session WHERE provider_id = $1', id))[0]
    return { person, visitor, keepalive, delayed, row }
  }

  test('writes nothing until the directory has answered', async () => {
    const { delayed, row } = await session()
    const before = await row()
    const finish = await delayed(holdfast)
    expect([await row(), await finish()]).toEqual([before, '200'])
    const after = await row()
    expect([after.recheck_count, after.last_seen_at > before.last_seen_at]).toEqual([before.recheck_count + 1, true])
  })

  test('does not put an older answer over a newer one', async () => {
    const { person, visitor, keepalive, delayed } = await session()
    await ldap.change(person, { name: 'Older Name' })
    const finish = await delayed(holdfast)
    await ldap.change(person, { name: 'Newer Name' })
    expect([await keepalive(second), await finish()]).toEqual(['200', '200'])
    expect((await visitor.me()).body.name).toBe('Newer Name')
  })

  test('gives no tokens on an older answer once a newer one has revoked the person', async () => {
    const { person, keepalive, delayed } = await session()
    const finish = await delayed(holdfast)
    await ldap.disable(person)
    expect([await keepalive(second), await finish()]).toEqual(Array(2).fill('401 refreshRefused'))
  })

  test('follows a revocation although an older answer was recorded first', async () => {
    const { person, delayed } = await session()
    const finishOlder = await delayed(second)
    await ldap.disable(person)
    const finishNewer = await delayed(holdfast)
    expect([await finishOlder(), await finishNewer()]).toEqual(['200', '401 refreshRefused'])
  })
})
