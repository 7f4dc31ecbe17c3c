import { createHmac } from 'node:crypto'
import { CONNECTIONS, expectAnswer, forEach, loadOf, request, type Load, type Work } from '../load.js'
import { interleaved, result, type Options, type Result } from '../results.js'
import { LIVE, seed, type Stage } from '../stage.js'

const SECRET = 'a secret that only the benchmark uses'

async function betterAuth(stage: Stage, COOKIE_CACHE: string): Promise<Load> {
  const url = await stage.peer('better-auth', { SECRET, COOKIE_CACHE })
  const cookies = Array.from({ length: LIVE }, (_, n) => {
    const signature = createHmac('sha256', SECRET).update(`token${n}`).digest('base64')
    return `better-auth.session_token=${encodeURIComponent(`token${n}.${signature}`)}`
  })
  const cached: string[] = []
  const work: Work = async (send, n) => {
    const answer = await send(
      request('GET', `${url}/api/auth/get-session`, { cookie: `${cookies[n]}; ${cached[n] ?? ''}` }),
    )
    expectAnswer(answer, 200, `"p${n}@example.test"`)
    if (COOKIE_CACHE) {
      cached[n] ??= /better-auth\.session_data=[^;]+/.exec(answer.head)![0]
    }
  }
  await forEach(url, COOKIE_CACHE ? LIVE : 100 * CONNECTIONS, work)
  return loadOf(url, LIVE, work)
}

export async function checks(stage: Stage, options: Options): Promise<Result[]> {
  const strict = await betterAuth(stage, '')
  const lenient = await betterAuth(stage, 'on')
  const bare = await stage.peer('bare')
  const crowd = await (await seed(await stage.holdfast(), LIVE)).renew()
  const { rate } = await interleaved(options, {
    '`/me`': loadOf(crowd.url, LIVE, crowd.check('me')),
    '`/verify`': loadOf(crowd.url, LIVE, crowd.check('verify')),
    'Better Auth': strict,
    'Better Auth, cookie cache': lenient,
    'bare route': loadOf(bare, LIVE, async (send, n) =>
      expectAnswer(
        await send(request('GET', `${bare}/nothing`, { cookie: `holdfast_access=${crowd.accessTokens[n]}` })),
        200,
        'world',
      ),
    ),
  })
  return [
    ...(['`/me`', '`/verify`'] as const).flatMap((ours) => [
      result(rate(ours), rate('Better Auth'), { atLeast: 10 }),
      result(rate(ours), rate('bare route'), { atLeast: 0.4 }),
    ]),
    result(rate('`/me`'), rate('Better Auth, cookie cache')),
  ]
}
