import { AppClient, endpointsOf } from '../app-client.js'
import { forEach, loadOf, request } from '../load.js'
import { interleaved, result, type Options, type Result } from '../results.js'
import { addApp, seed, type Stage } from '../stage.js'

const REVOKED = 200

async function stockApp(stage: Stage, sessions: number): Promise<AppClient> {
  const url = await stage.peer('oidc-provider')
  const app = new AppClient(await endpointsOf(url), 'web', 'secret', (n) => ({ sub: `${n}`, email: '', cookie: '' }))
  await forEach(url, sessions, async (send, n) => {
    app.refreshTokens[n] = (await send(request('GET', `${url}/sign-in/web/${n}`))).body
  })
  return app
}

export async function apps(stage: Stage, options: Options): Promise<Result[]> {
  const { sessions } = options
  const stock = await stockApp(stage, sessions)
  const holdfast = await stage.holdfast()
  const crowd = await (await seed(holdfast, sessions)).renew()
  const { url } = crowd
  const app = await addApp(holdfast, crowd, 'app')
  for (const work of [app.signIn, app.userinfo, app.introspection]) {
    await forEach(url, sessions, work)
  }

  const checks = await interleaved(options, {
    userinfo: loadOf(url, sessions, app.userinfo),
    introspection: loadOf(url, sessions, app.introspection),
    '`/me`': loadOf(url, sessions, crowd.check('me')),
  })
  await forEach(url, Math.min(REVOKED, sessions), app.revocation)
  await forEach(url, Math.min(REVOKED, sessions), app.signIn)

  const { rate } = await interleaved(options, {
    "an app's refresh": loadOf(url, sessions, app.refresh),
    '`oidc-provider` refresh, not rotated': loadOf(stock.endpoints.token, sessions, stock.refresh),
    'client credentials': loadOf(url, sessions, app.clientCredentials),
    '`oidc-provider` client credentials': loadOf(stock.endpoints.token, sessions, stock.clientCredentials),
  })
  return [
    result(checks.rate('userinfo'), checks.rate('`/me`'), { atLeast: 0.5 }),
    result(checks.rate('introspection'), checks.rate('`/me`'), { atLeast: 0.5 }),
    result(rate("an app's refresh"), rate('`oidc-provider` refresh, not rotated'), { atLeast: 1 }),
    result(rate('client credentials'), rate('`oidc-provider` client credentials'), { atLeast: 1 }),
  ]
}
