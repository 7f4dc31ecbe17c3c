import { expectAnswer, loadOf, request, type Measured } from '../load.js'
import { interleaved, result, type Options, type Result } from '../results.js'
import { LIVE, seed, type Stage } from '../stage.js'

type Loads = Record<string, (seconds: number) => Promise<Measured>>

const WORK = ['check', 'keepalive', 'user search', 'audit page']

async function loadsOf(stage: Stage, count: number): Promise<() => Promise<Loads>> {
  const holdfast = await stage.holdfast()
  const crowd = await seed(holdfast, count)
  const { url } = holdfast
  return async () => {
    await crowd.renew()
    await holdfast.signInAdmin()
    const admin = { authorization: `Bearer ${await holdfast.admin.cookie('access')}` }
    const size = count.toLocaleString('en')
    const cursorOf = (n: number): string =>
      `01900004-0000-7000-8000-${String(100 + (Math.floor((n * 7919 * count) / LIVE) % (count - 100))).padStart(12, '0')}`
    const loads = [
      loadOf(url, LIVE, crowd.check('me')),
      loadOf(url, LIVE, crowd.keepalive),
      loadOf(
        url,
        LIVE,
        async (send, n) =>
          expectAnswer(
            await send(request('GET', `${url}/api/users?q=${crowd.emails[n]!.slice(0, 8)}`, admin)),
            200,
            crowd.emails[n],
          ),
        4,
      ),
      loadOf(
        url,
        LIVE,
        async (send, n) =>
          expectAnswer(
            await send(request('GET', `${url}/api/audit?cursor=${cursorOf(n)}`, admin)),
            200,
            '"nextCursor":"',
          ),
        4,
      ),
    ]
    return Object.fromEntries(loads.map((load, index) => [`${WORK[index]}, ${size}`, load]))
  }
}

export async function scale(stage: Stage, options: Options): Promise<Result[]> {
  const large = await loadsOf(stage, 1_000_000)
  const small = await loadsOf(stage, LIVE)
  const loads = Object.entries({ ...(await large()), ...(await small()) }).sort(([a], [b]) => a.localeCompare(b))
  const { p99 } = await interleaved(options, Object.fromEntries(loads))
  return WORK.map((work) => result(p99(`${work}, 1,000,000`), p99(`${work}, 10,000`), { atMost: 1.5 }))
}
