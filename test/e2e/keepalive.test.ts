import { describe, expect, test } from '@jest/globals'
import { setTimeout as sleep } from 'node:timers/promises'
import { Holdfast, outcomeOf } from '../harness/holdfast.js'
import { closingAfterEach, describeWith, during } from '../harness/suites.js'
import { OpenId } from '../peers/openid.js'
import { OpenLdap } from '../peers/openldap.js'
import { newPerson, unique } from '../peers/people.js'
import { eventually } from '../peers/processes.js'
import { ScriptedProvider } from '../stand-ins/scripted-provider.js'

const holdfast = during(() => Holdfast.shared())
const closing = closingAfterEach()

/** The rows of the keepalive table that hold for every provider that can be asked again. */
function table(peer, settingsFor, { isDirectory = false } = {}) {
  async function session(more = {}) {
    const id = unique('p')
    const person = await peer.add(newPerson({ groups: ['Staff'] }))
    await holdfast.addCoreProvider({ id, ...(await settingsFor(id)), ...more }, peer.group)
    const visitor = await holdfast.signedIn(id, person)
    const actions = async () =>
      (await holdfast.audit({ providerId: id, q: 'auth.keepalive.' })).map(({ action }) => action.slice(15)).reverse()
    return { id, person, visitor, actions }
  }

  async function whileDown(work) {
    await peer.pause()
    return work().finally(() => peer.resume())
  }

  test('writes and audits only when something changed', async () => {
    const { person, visitor, actions } = await session()
    const versions = () =>
      holdfast.sql(
        'SELECT xmin::text FROM user_account WHERE id = $1 UNION ALL SELECT xmin::text FROM membership WHERE user_id = $1',
        visitor.user.id,
      )
    const before = await versions()
    expect(outcomeOf(await visitor.keepalive())).toBe('204')
    expect([await versions(), await actions()]).toEqual([before, []])
    await peer.change(person, { name: 'Ada Lovelace' })
    await visitor.keepalive()
    expect(await actions()).toEqual(['synced'])
    expect(await versions()).not.toEqual(before)
  })

  test.each([
    ['disabled', (id) => holdfast.changeProvider(id, { enabled: false })],
    ['deleted', (id) => holdfast.admin.delete(`/api/providers/${id}?unbind=true`)],
  ])('ends the session when the provider is %s, and keeps saying why', async (_how, change) => {
    const { id, visitor, actions } = await session()
    await change(id)
    expect([await visitor.me(), await visitor.keepalive(), await visitor.keepalive()].map(outcomeOf)).toEqual(
      Array(3).fill('401 noProvider'),
    )
    expect(await actions()).toEqual(['no-provider'])
  })

  test('ends a session that has nothing to recheck with', async () => {
    const { id, visitor, actions } = await session()
    await holdfast.sql('UPDATE auth_session SET sealed_upstream = NULL WHERE provider_id = $1', id)
    expect([outcomeOf(await visitor.keepalive()), await actions()]).toEqual(['401 noToken', ['no-token']])
  })

  test('ends the session of a revoked person for good', async () => {
    const { person, visitor, actions } = await session()
    await peer.disable(person)
    expect([await visitor.keepalive(), await visitor.keepalive()].map(outcomeOf)).toEqual(
      Array(2).fill('401 refreshRefused'),
    )
    expect(await actions()).toEqual(['refresh-refused'])
  })

  test('ends the session once an outage outlasts the grace', async () => {
    const { id, visitor, actions } = await session()
    await whileDown(async () => {
      const after = async (seconds) => {
        await holdfast.sql(
          'UPDATE auth_session SET unreachable_since = now() - make_interval(secs => $2) WHERE provider_id = $1',
          id,
          seconds,
        )
        return outcomeOf(await visitor.keepalive())
      }
      expect(outcomeOf(await visitor.keepalive())).toBe('503 providerUnreachable')
      expect([await after(240), await after(301)]).toEqual(['503 providerUnreachable', '401 refreshRefused'])
    })
    expect(outcomeOf(await visitor.keepalive())).toBe('401 refreshRefused')
    expect(await actions()).toEqual(['unreachable', 'unreachable', 'refresh-refused'])
    expect((await holdfast.audit({ action: 'auth.keepalive.unreachable', providerId: id }))[0]).toMatchObject({
      email: expect.stringContaining('@'),
      message: expect.stringMatching(/^\S.* could not recheck the user, whose session is kept for now\. \S/),
    })
  })

  test('ends it at the first failure when the grace is 0', async () => {
    const { visitor } = await session({ outageGraceSeconds: 0 })
    expect(outcomeOf(await whileDown(visitor.keepalive))).toBe('401 refreshRefused')
  })

  test('asks no more often than recheckSeconds', async () => {
    const { id, person, visitor } = await session({ recheckSeconds: 600 })
    await peer.disable(person)
    expect(outcomeOf(await visitor.keepalive())).toBe('204')
    await holdfast.sql("UPDATE auth_session SET rechecked_at = now() - interval '601 s' WHERE provider_id = $1", id)
    expect(outcomeOf(await visitor.keepalive())).toBe('401 refreshRefused')
  })

  test(
    isDirectory ? 'rechecks an account that is not bound too' : 'leaves an account that is not bound alone',
    async () => {
      const { person, visitor } = await session({ coreIdProvider: false })
      await peer.disable(person)
      expect(outcomeOf(await visitor.keepalive())).toBe(isDirectory ? '401 refreshRefused' : '204')
    },
  )

  test('goes on rechecking a bound account after coreIdProvider is turned off', async () => {
    const { id, person, visitor } = await session()
    await holdfast.changeProvider(id, { coreIdProvider: false })
    expect((await holdfast.signedIn(id, await peer.add(newPerson()))).user.coreIdProvider).toBeNull()
    await peer.disable(person)
    expect(outcomeOf(await visitor.keepalive())).toBe('401 refreshRefused')
  })

  return session
}

describeWith('openldap')('LDAP', () => {
  const ldap = during(() => OpenLdap.start({ tls: false }))
  table(ldap, () => ldap.settings(), { isDirectory: true })
})

describe('OpenID Connect', () => {
  const openid = during(() => OpenId.start())
  const session = table(openid, (id) => openid.settingsFor(holdfast.url, id))

  test('answers twenty keepalives at once across two instances, with single-use upstream tokens', async () => {
    const second = await closing(holdfast.sibling())
    const { visitor } = await session()
    const refreshToken = await visitor.cookie('refresh')
    const before = openid.refreshes
    const keepalive = (_, index) =>
      (index % 2 ? second : holdfast).visitor().post('/api/auth/keepalive', { refreshToken })
    const answers = await Promise.all(Array.from({ length: 20 }, keepalive))
    expect(answers.map(outcomeOf)).toEqual(Array(20).fill('200'))
    expect(new Set(answers.map(({ body }) => body.refreshToken)).size).toBe(1)
    expect(openid.refreshes - before).toBeLessThan(20)
    expect(outcomeOf(await visitor.keepalive())).toBe('204')
  })

  test("keeps each session's upstream tokens apart", async () => {
    const { id, person, visitor: laptop } = await session()
    const phone = await holdfast.signedIn(id, person)
    for (const device of [laptop, phone, laptop, phone]) {
      expect(outcomeOf(await device.keepalive())).toBe('204')
    }
  })
})

describe('while the provider is slow', () => {
  async function stalled(count) {
    const upstream = await closing(ScriptedProvider.start())
    const { id } = await holdfast.addCoreProvider(upstream.settings({ timeoutSeconds: 50 }))
    const visitors: any[] = []
    while (visitors.length < count) {
      visitors.push(await holdfast.signedIn(id))
    }
    let release
    const released = new Promise((resolve) => (release = resolve))
    upstream.on('token', (_request, usual) => released.then(usual))
    const waiting = (number) => eventually(() => upstream.seen('token').length === count + number)
    return { id, upstream, visitors, release, waiting }
  }

  test('holds no database connection', async () => {
    const { visitors, release, waiting } = await stalled(30)
    const answers = Promise.all(visitors.map((visitor) => visitor.keepalive()))
    await waiting(30)
    expect(outcomeOf(await holdfast.admin.me())).toBe('200')
    release()
    expect((await answers).map(outcomeOf)).toEqual(Array(30).fill('204'))
  })

  test('does not bring back a session that ended in the meantime', async () => {
    const {
      id,
      visitors: [visitor],
      release,
      waiting,
    } = await stalled(1)
    const answer = visitor.keepalive()
    await waiting(1)
    const [session] = (await holdfast.admin.get(`/api/sessions?providerId=${id}`)).body.items
    await holdfast.admin.delete(`/api/sessions/${session.id}`)
    release()
    expect(outcomeOf(await answer)).toBe('401 sessionEnded')
  })

  test('makes one call for two instances', async () => {
    const second = await closing(holdfast.sibling())
    const {
      upstream,
      visitors: [visitor],
      release,
      waiting,
    } = await stalled(1)
    const body = { refreshToken: await visitor.cookie('refresh') }
    const first = visitor.post('/api/auth/keepalive', body)
    await waiting(1)
    const other = second.visitor().post('/api/auth/keepalive', body)
    await sleep(1500)
    expect(upstream.seen('token')).toHaveLength(2)
    release()
    expect([await first, await other].map(outcomeOf)).toEqual(['200', '200'])
  })

  test('takes over from an instance that died while it was asking', async () => {
    const second = await closing(holdfast.sibling())
    const {
      upstream,
      visitors: [visitor],
      waiting,
    } = await stalled(1)
    const lost = second
      .visitor()
      .post('/api/auth/keepalive', { refreshToken: await visitor.cookie('refresh') })
      .catch(() => 'lost')
    await waiting(1)
    await second.child.stop('SIGKILL')
    upstream.on('token')
    expect([await lost, outcomeOf(await visitor.keepalive())]).toEqual(['lost', '204'])
  })
})
