import { directory, EVERYONE_A_USER } from '../directory.js'
import { expectAnswer, loadOf, postJson, request, type Load } from '../load.js'
import { interleaved, result, type Options, type Result } from '../results.js'
import { crowdOf, from, type Crowd, type Stage } from '../stage.js'

/** Each is made by a real sign-in, which is why there are fewer. */
const BOUND = 2000

export async function boundKeepalives(stage: Stage, options: Options): Promise<Result[]> {
  const holdfast = await stage.holdfast()
  const ldap = await directory(stage, { p: BOUND })
  const UPSTREAM = await stage.peer('upstream')
  const { url } = holdfast
  const bare = await stage.peer('bare', { UPSTREAM, LDAP: JSON.stringify(ldap.settings().config) })
  await holdfast.addCoreProvider({ id: 'ldap', ...ldap.settings(), ...EVERYONE_A_USER })
  await holdfast.addCoreProvider({
    id: 'openid',
    type: 'oidc',
    config: { issuer: UPSTREAM, clientId: 'holdfast', clientSecret: 'secret' },
  })
  const byLdap = await crowdOf(url, 'p', BOUND, (send, n) =>
    send(postJson(`${url}/api/auth/password`, { username: `p${n}`, password: 'password', provider: 'ldap' }, from(n))),
  )
  const byOpenId = await crowdOf(url, 'o', BOUND, async (send, n) => {
    const { head } = await send(request('GET', `${url}/api/auth/providers/openid/login`))
    const state = /state=([\w-]+)/.exec(head)![1]!
    const nonce = /nonce=([\w-]+)/.exec(head)![1]!
    const cookie = /holdfast_login[^;]+/.exec(head)![0]
    return send(
      request('GET', `${url}/api/auth/providers/openid/callback?state=${state}&code=${n}.${nonce}`, { cookie }),
    )
  })
  const bareLoad = (route: string, { emails }: Crowd): Load =>
    loadOf(bare, BOUND, async (send, id) =>
      expectAnswer(await send(postJson(`${bare}/${route}`, { id })), 200, emails[id]),
    )
  const { rate } = await interleaved(options, {
    'keepalive, OpenID': loadOf(url, BOUND, byOpenId.keepalive),
    'bare calls and update': bareLoad('openid', byOpenId),
    'keepalive, LDAP': loadOf(url, BOUND, byLdap.keepalive),
    'bare searches and update': bareLoad('ldap', byLdap),
  })
  return [
    result(rate('keepalive, OpenID'), rate('bare calls and update'), { atLeast: 0.4 }),
    result(rate('keepalive, LDAP'), rate('bare searches and update'), { atLeast: 0.5 }),
  ]
}
