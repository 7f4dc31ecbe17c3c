import { PASSWORD, type Holdfast } from '../../test/harness/holdfast.js'
import { federate } from '../../test/peers/keycloak-ldap.js'
import type { AppClient } from '../app-client.js'
import { directory, EVERYONE_A_USER, GROUP_SIZE } from '../directory.js'
import { BenchRealm, cheapPassword, passwordFrom } from '../keycloak/realm.js'
import { DeployedKeycloak } from '../keycloak/server.js'
import { expectAnswer, forEach, loadOf, postJson, type Load, type Work } from '../load.js'
import { interleaved, result, untilSteady, type Options, type Result, type Series } from '../results.js'
import {
  addApp,
  crowdOf,
  from,
  residentMegabytes,
  residentMegabytesOf,
  seed,
  type Crowd,
  type Stage,
} from '../stage.js'
import { timeToReady } from './restart.js'

/** So many that every sign-in that is measured is the first of its session to its app. */
const FRESH_APPS = 6

/** Those who sign in with a password of their own, or of the directory. */
const FEW = 2000
const REVOKED = 200

const STEADY_ROUNDS = 3

/** The two products, each with the same live sessions, and an app that all of those have entered. */
interface Sides {
  stage: Stage
  options: Options
  holdfast: Holdfast
  crowd: Crowd
  ourApp: AppClient
  keycloak: DeployedKeycloak
  realm: BenchRealm
  theirApp: AppClient
}

interface Contest {
  name: string
  ours: Work
  theirs: Work
  /** Without it, the work goes through all sessions. */
  count?: number
  /** Holdfast's tokens last five minutes, and Keycloak may take that long to become steady. */
  beforeOurs?: () => Promise<unknown>
  atLeast?: number
  /** More of our work that is measured against the same of theirs, without a target. */
  also?: Record<string, Work>
}

async function compare({ options, holdfast, keycloak }: Sides, contest: Contest): Promise<Result[]> {
  const { name, count = options.sessions, atLeast } = contest
  const theirs = loadOf(keycloak.url, count, contest.theirs)
  const { compilingSeconds } = keycloak
  const warmed = await untilSteady(options, theirs, { rounds: STEADY_ROUNDS, compilingSeconds })
  await contest.beforeOurs?.()
  const ours: Record<string, Load> = {}
  for (const [ourName, work] of Object.entries({ [name]: contest.ours, ...contest.also })) {
    ours[ourName] = loadOf(holdfast.url, count, work)
    await untilSteady(options, ours[ourName], { rounds: STEADY_ROUNDS })
  }

  const { rate } = await interleaved<string>(options, { ...ours, Keycloak: theirs })
  const against = { ...rate('Keycloak'), name: `Keycloak, ${warmed}` }
  return Object.keys(ours).map((one) => result(rate(one), against, one === name && atLeast ? { atLeast } : undefined))
}

const single = (name: string, unit: string, value: number): Series => ({ name, unit, values: [value] })

async function checks(sides: Sides): Promise<Result[]> {
  const { options, holdfast, keycloak, ourApp, theirApp } = sides
  const results: Result[] = []
  for (const name of ['userinfo', 'introspection'] as const) {
    let firstUse = 0
    const beforeOurs = async (): Promise<void> => {
      await forEach(holdfast.url, options.sessions, ourApp.refresh)
      firstUse = await forEach(holdfast.url, options.sessions, ourApp[name])
    }
    const [again] = await compare(sides, { name, ours: ourApp[name], theirs: theirApp[name], beforeOurs, atLeast: 2 })
    const steady = await forEach(keycloak.url, options.sessions, theirApp[name])
    results.push(again!, result(single(`${name}, a token's first`, '/s', firstUse), single('Keycloak', '/s', steady)))
  }

  const revoked = Math.min(REVOKED, options.sessions)
  await sides.crowd.renew()
  for (const app of [ourApp, theirApp]) {
    await forEach(app.endpoints.token, revoked, app.revocation)
    await forEach(app.endpoints.token, revoked, app.signIn)
  }
  return results
}

function memory({ holdfast, keycloak }: Sides): Promise<Result[]> {
  const ours = single('memory, with every session in an app', ' MB', residentMegabytes(holdfast))
  return Promise.resolve([
    result(ours, single('Keycloak', ' MB', residentMegabytesOf(keycloak.pid)), { atMost: 1 / 3 }),
  ])
}

async function tokens(sides: Sides): Promise<Result[]> {
  const { options, holdfast, crowd, ourApp, theirApp } = sides
  const withJwts = await addApp(holdfast, await crowd.renew(), 'jwt', { accessTokenFormat: 'jwt' })
  await forEach(holdfast.url, options.sessions, withJwts.signIn)
  const contestOf = (name: string, work: 'refresh' | 'clientCredentials'): Contest => ({
    name,
    ours: ourApp[work],
    theirs: theirApp[work],
    also: { [`${name}, JWT`]: withJwts[work] },
    atLeast: 3,
  })
  return [
    ...(await compare(sides, contestOf("an app's refresh", 'refresh'))),
    ...(await compare(sides, contestOf('client credentials', 'clientCredentials'))),
  ]
}

async function appSignIns(sides: Sides): Promise<Result[]> {
  const { options, holdfast, crowd, realm } = sides
  const throughFresh = async (add: (id: string) => Promise<AppClient>): Promise<Work> => {
    const fresh: AppClient[] = []
    while (fresh.length < FRESH_APPS) {
      fresh.push(await add(`fresh${fresh.length}`))
    }
    return (send, n) => fresh[Math.floor(n / options.sessions)]!.signIn(send, n % options.sessions)
  }
  return compare(sides, {
    name: 'sign-in to an app',
    ours: await throughFresh((id) => addApp(holdfast, crowd, id)),
    theirs: await throughFresh((id) => realm.addApp(id)),
    count: FRESH_APPS * options.sessions,
    beforeOurs: () => crowd.renew(),
    atLeast: 2,
  })
}

async function passwords(sides: Sides): Promise<Result[]> {
  const { options, holdfast, crowd, keycloak } = sides
  const count = Math.min(FEW, options.sessions)
  const [{ hash }] = await holdfast.sql('SELECT hash FROM local_password WHERE user_id = $1', crowd.idOf(0))
  const stored = passwordFrom(hash)
  const realm = await BenchRealm.add(keycloak, 'passwords')
  await realm.addUsers(count, stored)
  const results = await compare(sides, {
    name: 'password sign-in',
    ours: crowd.signIn,
    theirs: realm.signInByGrant(await realm.addApp('app'), PASSWORD),
    count,
    atLeast: 1,
  })
  if ((await realm.countUnchanged(stored)) !== count) {
    throw new Error('Keycloak has hashed passwords anew, so its cost is not ours.')
  }
  return results
}

async function ldap(sides: Sides): Promise<Result[]> {
  const { stage, options, holdfast, keycloak } = sides
  const count = Math.min(FEW, options.sessions)
  const openLdap = await directory(stage, { p: count })
  const realm = await BenchRealm.add(keycloak, 'directory')
  await federate(realm.realm, openLdap, { searchScope: '2' })
  const theirApp = await realm.addApp('app')
  const theirs = realm.signInByGrant(theirApp, 'password')
  // Two sign-ins that both bring in a group would clash.
  await forEach(keycloak.url, Math.ceil(count / GROUP_SIZE), (send, group) => theirs(send, group * GROUP_SIZE))
  await forEach(keycloak.url, count, theirs)

  await holdfast.addCoreProvider({ id: 'ldap', ...openLdap.settings(), ...EVERYONE_A_USER })
  const signInOf = (n: number): string =>
    postJson(
      `${holdfast.url}/api/auth/password`,
      { username: `p${n}`, password: 'password', provider: 'ldap' },
      from(n),
    )
  const bound = await crowdOf(holdfast.url, 'p', count, (send, n) => send(signInOf(n)))
  const ourApp = await addApp(holdfast, bound, 'directory')
  await forEach(holdfast.url, count, ourApp.signIn)
  const ours: Work = async (send, n) => expectAnswer(await send(signInOf(n)), 200, bound.emails[n])

  const refresh = { name: "an app's refresh, LDAP", ours: ourApp.refresh, theirs: theirApp.refresh, count }
  return [...(await compare(sides, refresh)), ...(await compare(sides, { name: 'LDAP sign-in', ours, theirs, count }))]
}

async function restarts({ options, holdfast, keycloak }: Sides): Promise<Result[]> {
  const ours: Series = { name: 'restart to ready, on a running database', unit: ' ms', values: [] }
  const theirs: Series = { name: 'Keycloak', unit: ' ms', values: [] }
  await Promise.all([holdfast.child.stop(), keycloak.stop()])
  for (let round = 0; round < options.rounds; round++) {
    ours.values.push(await timeToReady(holdfast))
    const began = performance.now()
    await keycloak.start()
    theirs.values.push(performance.now() - began)
    await keycloak.stop()
  }
  return [result(ours, theirs, { atMost: 0.25 })]
}

export async function keycloak(stage: Stage, options: Options): Promise<Result[]> {
  const server = await stage.keep(await DeployedKeycloak.on(await stage.newDatabase())).start()
  const realm = await BenchRealm.add(server, 'sessions')
  await realm.addUsers(options.sessions, cheapPassword())
  const theirApp = await realm.addApp('app')
  await forEach(server.url, options.sessions, realm.signInByForm(theirApp))

  const holdfast = await stage.holdfast()
  const crowd = await (await seed(holdfast, options.sessions)).renew()
  const ourApp = await addApp(holdfast, crowd, 'app')
  await forEach(holdfast.url, options.sessions, ourApp.signIn)

  const sides = { stage, options, holdfast, crowd, ourApp, keycloak: server, realm, theirApp }
  const results: Result[] = []
  for (const part of [checks, memory, tokens, appSignIns, passwords, ldap, restarts]) {
    results.push(...stage.report(await part(sides)))
  }
  return results
}
