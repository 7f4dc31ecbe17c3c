import { PASSWORD } from '../../test/harness/holdfast.js'
import { base64, inSeconds, ScriptedIdp } from '../../test/stand-ins/scripted-idp.js'
import {
  expectAnswer,
  forEach,
  loadOf,
  postForm,
  postJson,
  request,
  withConnections,
  type Load,
  type Work,
} from '../load.js'
import { interleaved, median, result, type Options, type Result } from '../results.js'
import { from, LIVE, seed, type Stage } from '../stage.js'

const SAML_PEOPLE = 200
const FLOODERS = 32
const BURST = 600

/** More sign-ins at once than the queue holds. A proxy's connections are open beforehand. */
async function burst(url: string, connections: 'new' | 'open', signInOf: (n: number) => string): Promise<Result> {
  let next = 0
  let release = (): void => {}
  const allThere = new Promise<void>((resolve) => (release = resolve))
  const answers = await withConnections(url, BURST, async (send) => {
    if (connections === 'open') {
      expectAnswer(await send(request('GET', `${url}/health`)), 200)
    }
    const n = next++
    if (next === BURST) {
      release()
    }
    if (connections === 'open') {
      await allThere
    }
    const began = performance.now()
    const answer = await send(signInOf(n))
    expectAnswer(answer, answer.status === 200 ? 200 : 503)
    return { status: answer.status, ms: performance.now() - began }
  })
  const timeOf = (wanted: number, name: string): Parameters<typeof result>[0] => {
    const times = answers.filter(({ status }) => status === wanted).map(({ ms }) => ms)
    return { name: `${times.length} ${name}`, unit: ' ms', values: [median(times)] }
  }
  return result(timeOf(503, `of ${BURST} ${connections} connections get 503`), timeOf(200, 'sign in'))
}

export async function signIns(stage: Stage, options: Options): Promise<Result[]> {
  const holdfast = await stage.holdfast()
  const idp = stage.keep(await ScriptedIdp.start())
  const crowd = await seed(holdfast, LIVE)
  const { url } = holdfast
  const { callbackUrl: recipient, metadataUrl: audience } = await holdfast.addCoreProvider(
    idp.settings({ allowIdpInitiated: true }),
  )
  const [{ hash: HASH }] = await holdfast.sql(
    'SELECT hash FROM local_password WHERE user_id LIKE $1 LIMIT 1',
    '01900001%',
  )
  const bare = await stage.peer('bare', { HASH, CERTIFICATE: idp.signer.cert })

  // An assertion works once, and signing one costs as much as checking it. So they are signed between the rounds.
  const responses: string[] = []
  const sign = async (count: number): Promise<void> => {
    for (let n = 0; responses.length < count; n = (n + 1) % SAML_PEOPLE) {
      const person = { nameId: `s${n}`, attributes: { mail: `s${n}@example.test`, groups: ['Staff'] } }
      responses.push(base64(await idp.response({ recipient, audience, notOnOrAfter: inSeconds(3600), ...person })))
    }
  }
  const saml: Work = async (send) =>
    expectAnswer(await send(postForm(recipient, { SAMLResponse: responses.shift()! })), 303, 'holdfast_refresh=')
  const passwordOf = (n: number): string =>
    postJson(`${url}/api/auth/password`, { email: crowd.emails[n], password: PASSWORD }, from(n))
  await sign(SAML_PEOPLE + 1)
  await forEach(url, SAML_PEOPLE, saml)
  const [SAMLResponse = ''] = responses

  const withResponses = (load: Load) => (seconds: number) => sign(300 * seconds).then(() => load(seconds))
  const checks = loadOf(url, LIVE, crowd.check('me'))
  const flood = [loadOf(url, LIVE, crowd.signIn, FLOODERS), loadOf(url, LIVE, saml, FLOODERS)]
  const apart = await interleaved(options, {
    'password sign-in': loadOf(url, LIVE, crowd.signIn),
    'bare argon2': loadOf(bare, LIVE, async (send) =>
      expectAnswer(await send(postJson(`${bare}/password`, { password: PASSWORD })), 200, 'true'),
    ),
    'SAML sign-in': withResponses(loadOf(url, LIVE, saml)),
    'bare node-saml': loadOf(bare, LIVE, async (send) =>
      expectAnswer(await send(postForm(`${bare}/saml`, { SAMLResponse })), 200, '"s0"'),
    ),
  })
  await crowd.renew()
  const together = await interleaved(options, {
    '`/me`, quiet': checks,
    '`/me` in a flood': withResponses(
      async (seconds) => (await Promise.all([checks, ...flood].map((load) => load(seconds))))[0]!,
    ),
  })

  return [
    result(apart.rate('password sign-in'), apart.rate('bare argon2'), { atLeast: 0.8 }),
    result(apart.rate('SAML sign-in'), apart.rate('bare node-saml'), { atLeast: 0.6 }),
    result(together.rate('`/me` in a flood'), together.rate('`/me`, quiet'), { atLeast: 0.4 }),
    await burst(url, 'new', passwordOf),
    await burst(url, 'open', passwordOf),
  ]
}
