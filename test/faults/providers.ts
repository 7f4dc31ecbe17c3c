import { setTimeout as sleep } from 'node:timers/promises'
import { outcomeOf, rolesOf } from '../harness/holdfast.js'
import { eventually } from '../peers/processes.js'
import { send } from '../peers/web-server.js'
import { ScriptedProvider } from '../stand-ins/scripted-provider.js'

const SESSIONS = 8

const WAYS = {
  hangs: () => {},
  trickles: (response) => {
    const timer = setInterval(() => response.write(' '), 50)
    response.writeHead(200, { 'content-type': 'application/json' }).on('close', () => clearInterval(timer))
  },
  resets: (response) => response.socket.resetAndDestroy(),
  'answers 500': (response) => send(response, 500, { error: 'invalid_grant' }),
  'answers 429': (response) => send(response, 429, '', { 'retry-after': '1' }),
  'answers garbage': (response) =>
    send(response, 200, Buffer.from([0xff, 0, 0x7b]), { 'content-type': 'application/json' }),
}

/** Takes one provider through every kind of outage, beside a sound one. Gives what went wrong. */
export async function failProviders(holdfast) {
  const findings: string[] = []
  const expect = (what, found, wanted) => String(found) === String(wanted) || findings.push(`${what}: ${found}`)
  const failing = await ScriptedProvider.start({ inIdToken: { groups: ['Leads'] } })
  const sound = await ScriptedProvider.start()
  const { id } = await holdfast.addCoreProvider(failing.settings({ timeoutSeconds: 1 }))
  const other = await holdfast.signedIn((await holdfast.addCoreProvider(sound.settings())).id)
  const visitors = [] as any[]
  while (visitors.length < SESSIONS) {
    visitors.push(await holdfast.signedIn(id))
  }
  const usual = failing.handle.bind(failing)
  const keepalives = async (some = visitors) => [
    ...new Set((await Promise.all(some.map((visitor) => visitor.keepalive()))).map(outcomeOf)),
  ]

  for (const [way, fail] of Object.entries(WAYS)) {
    let asked = 0
    failing.handle = (_request, response) => (asked++, fail(response))
    const answers = keepalives(way === 'trickles' ? visitors.slice(0, 2) : visitors)
    await eventually(() => asked)
    expect(`another provider, while one ${way}`, outcomeOf(await other.keepalive()), '204')
    expect(`a provider that ${way}`, await answers, '503 providerUnreachable')
    // It has asked for a second of rest, and gets it.
    if (way === 'answers 429') {
      await sleep(1100)
    }
  }

  const held: any[] = []
  failing.handle = (...exchange) => held.push(exchange)
  const answers = keepalives()
  await eventually(() => held.length >= 2)
  await other.keepalive()
  expect('rechecks at once, for a provider that returns', held.length, 2)
  failing.handle = usual
  for (const exchange of held) {
    usual(...exchange)
  }
  expect('after the outage', [await answers, rolesOf((await visitors[0].me()).body)], ['204', 'admin'])
  await Promise.all([failing.close(), sound.close()])
  return findings
}
