// `npm run demo`: Holdfast with the three real peers, on data that is thrown away at the end.
import { createInterface } from 'node:readline'
import { EveryChannel, finalReport } from './harness/every-channel.js'
import { ADMIN, Holdfast } from './harness/holdfast.js'
import { install, isAvailable } from './peers/install.js'
import { OpenId } from './peers/openid.js'
import { OpenLdap } from './peers/openldap.js'
import { newPerson } from './peers/people.js'
import { eventually } from './peers/processes.js'
import { SimpleSaml } from './peers/simplesamlphp.js'

const UPSTREAM_PASSWORD = 'upstream-password'
const LOCAL_PASSWORD = 'Local-password-1'
const GROUPS = ['Leads', 'Staff']

const people = [
  ['Ada', 'King'],
  ['Bo', 'Lind'],
  ['Cy', 'Moss'],
].map(([firstName, lastName]) =>
  newPerson({
    username: firstName!.toLowerCase(),
    name: `${firstName} ${lastName}`,
    firstName,
    lastName,
    password: UPSTREAM_PASSWORD,
    groups: ['Staff'],
  }),
)

const usernames = people.map(({ username }) => username)

const peers: Record<string, any> = {}
let apps
const stopped = new Set()
const holdfast = new Holdfast()

async function setUp() {
  install(['openldap', 'simplesamlphp'])
  await holdfast.configure({ HOLDFAST_PORT: process.env.HOLDFAST_PORT ?? '8080', HOLDFAST_THROTTLE_IP_FAILURES: '100' })
  await holdfast.run()
  await holdfast.signInAdmin()
  await holdfast.create('organizations', { id: 'acme', name: 'Acme' })
  // The directory knows these people too, which by default keeps their local passwords from counting.
  await holdfast.admin.patch('/api/settings', { passwordPriority: 'local' })
  for (const { email, name } of people) {
    await holdfast.create('users', { email, name, password: LOCAL_PASSWORD })
  }

  async function add(id, name, starting, settingsOf = (peer) => peer.settings()) {
    const peer = (peers[id] = await starting)
    for (const person of people) {
      await peer.add(person)
    }
    const provider = await holdfast.addCoreProvider({ id, name, ...(await settingsOf(peer)) }, peer.group)
    await peer.trust?.(provider)
  }
  if (isAvailable('openldap')) {
    await add('ldap', 'OpenLDAP', OpenLdap.start({ tls: false }))
  }
  await add('oidc', 'OpenID Connect', OpenId.start(), (peer) => peer.settingsFor(holdfast.url, 'oidc'))
  if (isAvailable('simplesamlphp')) {
    await add('saml', 'SAML', SimpleSaml.start())
  }
}

/** The apps are registered only now, so that someone who follows "Getting started" finds none. */
async function leave(username) {
  const person = people.find((person) => person.username === oneOf(usernames, username))!
  if (!peers.ldap || stopped.size > 0) {
    throw new Error('That needs OpenLDAP, and every provider running.')
  }
  apps ??= await EveryChannel.start(holdfast, [{ organization: 'acme' }])
  const visitor = await holdfast.signedIn('ldap', person)
  await apps.enter(visitor)
  await eventually(() => apps.scim.named(person.email))
  console.log(`${person.name} has signed in through OpenLDAP to four apps, and is now disabled there.`)

  await peers.ldap.disable(person)
  await visitor.keepalive()
  for (const { appName, status, detail } of await finalReport(holdfast, visitor.user)) {
    console.log(`  ${appName.padEnd(8)} ${status.padEnd(12)} ${detail}`)
  }
  console.log(`The report is at ${holdfast.url}/admin/users/${visitor.user.id}?tab=apps`)
}

const guide = () => `
Open ${holdfast.url}/login

  Through a provider   ada, bo or cy, with ${UPSTREAM_PASSWORD} (LDAP takes the password form)
  Locally              ada@example.test, bo@ or cy@, with ${LOCAL_PASSWORD}, until a provider binds them
  As the superadmin    ${ADMIN.email}, whose password is these three words: ${ADMIN.password}

Type here to change things upstream, then press "Check with the provider now" under "My account":

  name ada Ada Lovelace
  groups ada Leads     Leads makes an admin of Acme, Staff a user, and no group no member
  disable ada
  stop oidc            and start oidc; the providers are ${Object.keys(peers).join(', ')}

To see a leaver lose every app, by logout, SAML, SCIM and Shared Signals, type: leave cy
For a back-channel logout, open ${peers.oidc.url}/session/end
Ctrl-C stops everything.`

function oneOf(known, given) {
  if (!known.includes(given)) {
    throw new Error(`"${given ?? ''}" is not one of ${known.join(', ')}.`)
  }
  return given
}

function everywhere(username, work) {
  oneOf(usernames, username)
  if (stopped.size > 0) {
    throw new Error(`Start ${[...stopped].join(' and ')} first.`)
  }
  return Promise.all(
    Object.values(peers).map((peer) =>
      work(
        peer,
        people.find((person) => person.username === username),
      ),
    ),
  )
}

const COMMANDS = {
  name: (who, ...words) => everywhere(who, (peer, person) => peer.change(person, { name: words.join(' ') })),
  groups: (who, ...groups) =>
    everywhere(who, (peer, person) => peer.change(person, { groups: groups.map((group) => oneOf(GROUPS, group)) })),
  disable: (who) => everywhere(who, (peer, person) => peer.disable(person)),
  leave,
  stop: (id) => !stopped.has(oneOf(Object.keys(peers), id)) && stopped.add(id) && peers[id].pause(),
  start: (id) => stopped.delete(oneOf(Object.keys(peers), id)) && peers[id].resume(),
}

async function obey() {
  for await (const line of createInterface({ input: process.stdin })) {
    const [command, ...words] = line.trim().split(/\s+/)
    try {
      await COMMANDS[oneOf(Object.keys(COMMANDS), command)](...words)
      console.log('Done.')
    } catch (error: any) {
      console.log(error.message)
    }
  }
}

const interrupted = new Promise((resolve) =>
  ['SIGINT', 'SIGTERM', 'SIGHUP'].forEach((signal) => process.on(signal, resolve)),
)
try {
  await setUp()
  console.log(guide())
  void obey()
  await interrupted
} catch (error: any) {
  console.error(error.message)
  process.exitCode = 1
}
await Promise.allSettled([holdfast, apps, ...Object.values(peers)].map((server) => server?.close()))
process.exit()
