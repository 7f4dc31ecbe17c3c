import { decodeJwt } from 'jose'
import { beginOnDevice } from '../harness/apps.js'
import { importRealm } from '../harness/keycloak-exports.js'
import { byEmail } from '../harness/signals.js'
import { unique } from '../peers/people.js'
import { Violation } from './violation.js'

/** Each has a weight, says `when` it can be done, and is given a function that picks one of a list. */
export const OPERATIONS: any = {}

const operation = (name, weight, when, run) => (OPERATIONS[name] = { weight, when, run })

const always = () => true
const hasAccount = (life) => !!life.user
const has = (kind) => (life) => life.living(kind).length > 0
const ever = (life, kind) => life.oracle.grants.filter((grant) => grant.kind === kind).slice(-3)
const isUnbound = (life) => hasAccount(life) && !life.oracle.account.boundTo
const hasOwnSession = (life) => isUnbound(life) && has('session')(life)
const succeeded = ({ status }) => status < 300
const proofOf = (life) => ({ currentPassword: life.oracle.account.password })
const newPassword = () => unique('A new password 1 ')
const userPath = (life) => `/api/users/${life.user.id}`
const sessionIdOf = async (visitor) => decodeJwt(await visitor.cookie('access')).sid

// Ways in.

/** The stand-in speaks of one person at a time, whichever token it is shown. */
function atSocial(life, holder) {
  life.social.person = { id: holder, sub: holder, email: life.email, email_verified: holder === 'bea' }
}

/** Gives the user, if there is a session. */
async function enter(life, visitor, holder, via) {
  const { email, oracle } = life
  if (via === 'local') {
    return (await visitor.signInWith({ email, password: oracle.account.password, provider: 'local' })).user
  }
  if (via === 'dir') {
    return (await visitor.signInWith({ email, password: life.person.password, provider: life.ids.dir })).user
  }
  atSocial(life, holder)
  return (await visitor.signIn(life.ids[via])).user
}

function judgeSignIn(life, what, { visitor, holder, via, user, isOwed = true }) {
  const { oracle } = life
  const against = oracle.ruleAgainstWay(holder, via)
  if (!life.judge(what, !!user, { against, isOwed: isOwed && oracle.isAboveDoubt(holder) })) {
    return false
  }
  oracle.signedIn(holder, via)
  life.judgeRoles(user, true)
  const isOpen = async () => succeeded(await visitor.me())
  oracle.grants.push({ kind: 'session', holder, via, visitor, isOpen })
  return true
}

const signingIn = (holder, via) => async (life) => {
  const visitor = life.world.holdfast.visitor()
  const who = holder ?? life.oracle.account.owner
  const user = await enter(life, visitor, who, via)
  judgeSignIn(life, `a sign-in of ${who} by ${via}`, { visitor, holder: who, via, user })
}

operation('sign in through the directory', 6, always, signingIn('bea', 'dir'))
operation('sign in through corp', 4, always, signingIn('bea', 'corp'))
operation('sign in through social', 3, always, signingIn('bea', 'social'))
operation('the stranger signs in', (life) => (life.user ? 2 : 10), always, signingIn('stranger', 'social'))
operation('sign in with the password', 6, (life) => life.oracle.account?.password, signingIn(undefined, 'local'))

operation(
  'sign in with the imported username',
  6,
  (life) => life.oracle.account?.username && life.oracle.account.password,
  async (life) => {
    const visitor = life.world.holdfast.visitor()
    const { username, password } = life.oracle.account
    const { user } = await visitor.signInWith({ username, password, provider: 'local' })
    judgeSignIn(life, 'a sign-in by username', { visitor, holder: 'bea', via: 'local', user })
  },
)

operation('her directory password is reset, and she changes it', 2, always, async (life) => {
  const { person, email, ids, world } = life
  const visitor = world.holdfast.visitor()
  await world.ldap.admin.modify(person.dn, { pwdReset: 'TRUE' })
  const early = await enter(life, visitor, 'bea', 'dir')
  life.judge('a reset password', !!early, { against: 'an expired password opens no session' })

  const change = { email, password: person.password, newPassword: newPassword(), provider: ids.dir }
  const { user } = await visitor.signInWith(change)
  // Setting a password would also unlock an entry, but a locked one has kept its own.
  const restored = life.oracle.entry.isActive ? { userPassword: person.password } : {}
  await world.ldap.admin.modify(person.dn, { ...restored, pwdReset: [] })
  if (user) {
    life.oracle.end('a changed password ends its sessions', ({ kind, via }) => via === 'dir' && kind !== 'key')
  }
  judgeSignIn(life, 'a changed password', { visitor, holder: 'bea', via: 'dir', user })
})

const getsMail = (life) => isUnbound(life) && !life.user.disabled

async function mailedToken(life, path, body = {}, asker = life.world.holdfast.visitor()) {
  const { email = life.email }: any = body
  if (!succeeded(await asker.post(path, { ...body, email }))) {
    return undefined
  }
  return (await life.world.smtp.nextLink(email)).token
}

operation('sign in by a mailed link', 2, getsMail, async (life) => {
  const visitor = life.world.holdfast.visitor()
  const token = await mailedToken(life, '/api/auth/passwordless')
  const { user } = (await visitor.post('/api/auth/passwordless/confirm', { token })).body
  judgeSignIn(life, 'a sign-in by a link', { visitor, holder: 'bea', via: 'local', user })
})

operation('sign in again', 2, has('session'), async (life, pick) => {
  const session = pick(life.living('session'))
  const { visitor, holder, via } = session
  const { oracle } = life
  // That would bind the account, or needs a password that it does not have.
  if ((oracle.core[via] && !oracle.account.boundTo) || (via === 'local' && !oracle.account.password)) {
    return
  }
  const before = await sessionIdOf(visitor)
  const user = await enter(life, visitor, holder, via)
  const against = oracle.ruleAgainstWay(holder, via)
  if (!life.judge('a second sign-in', !!user, { against, isOwed: oracle.isAboveDoubt(holder) })) {
    return
  }
  if ((await sessionIdOf(visitor)) !== before) {
    throw new Violation('signing in again renews the session', 'it is new')
  }
})

operation('someone else uses the browser', 1, hasOwnSession, async (life, pick) => {
  const session = pick(life.living('session'))
  const { holdfast, bystander } = life.world
  const headers = { authorization: `Bearer ${await session.visitor.cookie('access')}` }
  await session.visitor.signInWith({ email: bystander.email, password: bystander.password, provider: 'local' })
  await session.visitor.post('/api/auth/logout')
  session.isOpen = async () => succeeded(await holdfast.visitor(headers).me())
  life.oracle.loggedOut('a browser holds one session', session)
})

operation('log out', 1, has('session'), async (life, pick) => {
  const session = pick(life.living('session'))
  await session.visitor.post('/api/auth/logout', { refreshToken: await session.visitor.cookie('refresh') })
  life.oracle.loggedOut('a logout ends the session', session)
})

// Using what one holds.

function judgeUse(life, what, grant, isAllowed) {
  const { oracle } = life
  const isOwed = oracle.isAboveDoubt(grant.holder) && !(grant.via === 'social' && oracle.account?.isAdmin)
  return life.judge(what, isAllowed, { against: oracle.ruleAgainstGrant(grant), isOwed })
}

operation('keepalive', 8, has('session'), async (life, pick) => {
  const session = pick(life.living('session'))
  if (judgeUse(life, 'a keepalive', session, succeeded(await session.visitor.keepalive()))) {
    life.judgeRoles((await session.visitor.me()).body, true)
  }
})

operation('enter an app', 2, has('session'), async (life, pick) => {
  const session = pick(life.living('session'))
  const { app } = life.world
  const authorization = await app.authorize(session.visitor)
  if (!judgeUse(life, 'a sign-in to an app', session, !!authorization.code)) {
    return
  }
  life.channels.entered.add(life.user.id)
  const tokens = await app.redeem(authorization)
  const isOpen = async () => {
    const { active } = (await app.call('introspection', { token: tokens.access_token })).body
    return active || succeeded(await app.userinfo(tokens))
  }
  life.oracle.grants.push({ kind: 'app token', holder: session.holder, via: session.via, session, tokens, isOpen })
})

operation('enter the SAML app', 4, has('session'), async (life, pick) => {
  const session = pick(life.living('session'))
  const { oracle, teamApp, ids } = life
  const answer = await teamApp.authorize(session.visitor)
  const isIn = answer.status === 'Success'
  life.judge('a SAML assertion', isIn, {
    against: !oracle.ceilingFrom('dir', session.via === 'dir') && "an app's access holds for SAML",
  })
  const isMember = (await life.readUser())?.organizations.some(({ id }) => id === ids.dir)
  if ((isIn || isMember) && judgeUse(life, 'a sign-in to a SAML app', session, isIn)) {
    const { sessionIndex } = await teamApp.read(answer)
    const { holder, via } = session
    oracle.grants.push({ kind: 'SAML session', holder, via, session, sessionIndex, userId: life.user.id })
  }
})

operation(
  'the apps catch up',
  (life) => (life.user?.disabled ? 4 : 1),
  hasAccount,
  (life) => life.channels.settle(),
)

operation('the app refreshes', 4, has('app token'), async (life, pick) => {
  const grant = pick(life.living('app token'))
  judgeUse(life, "an app's refresh", grant, succeeded(await life.world.app.refresh(grant.tokens)))
})

operation('enter an app that demands a second factor', 0.5, has('session'), async (life, pick) => {
  const { visitor } = pick(life.living('session'))
  const { code } = await life.world.strictApp.authorize(visitor, { prompt: 'none' })
  life.judge('a sign-in to a strict app', !!code, { against: 'one factor opens no app that demands two' })
})

/** A device's tokens are JWTs, rotate, and outlive a logout. */
function keepTokens(life, grant, tokens) {
  Object.assign(grant, { tokens, isOpen: async () => succeeded(await life.deviceApp.userinfo(tokens)) })
  const isLead = decodeJwt<any>(tokens.access_token).app_roles.includes('lead')
  const isFresh = grant.via === 'dir'
  life.judge("an app's role", isLead, {
    against: life.oracle.ceilingFrom('dir', isFresh) !== 'admin' && "an app's role ends with what gave it",
  })
}

operation('allow a device', 3, has('session'), async (life, pick) => {
  const session = pick(life.living('session'))
  const device = await beginOnDevice(life.deviceApp)
  await device.answer(session.visitor, 'allow')
  const answer = await device.poll()
  if (judgeUse(life, 'a device', session, succeeded(answer))) {
    const grant = { kind: 'offline token', holder: session.holder, via: session.via, session }
    keepTokens(life, grant, answer.body)
    life.oracle.grants.push(grant)
  }
})

operation(
  'the device refreshes',
  5,
  (life) => ever(life, 'offline token').length > 0,
  async (life, pick) => {
    const grant = pick(ever(life, 'offline token'))
    atSocial(life, grant.holder)
    const answer = await life.deviceApp.refresh(grant.tokens)
    if (judgeUse(life, 'an offline refresh', grant, succeeded(answer))) {
      keepTokens(life, grant, answer.body)
    }
  },
)

operation(
  'withdraw offline access',
  1,
  (life) => has('session')(life) && has('offline token')(life),
  async (life, pick) => {
    const { session, tokens } = pick(life.living('offline token'))
    const id = `${decodeJwt(tokens.access_token).sid}.${life.deviceApp.app.id}`
    if (succeeded(await pick(life.living('session')).visitor.delete(`/api/account/offline-access/${id}`))) {
      life.oracle.end(
        'withdrawn access stays so',
        (grant) => grant.kind === 'offline token' && grant.session === session,
      )
    }
  },
)

operation('visit an app behind a proxy', 2, has('session'), async (life, pick) => {
  const session = pick(life.living('session'))
  const there = session.visitor.at(life.world.appHost.url)
  await there.follow('/api/auth/handover?proxy=true&redirect=/api/auth/verify')
  const cookie = await there.cookie('access')
  // What the app sees, and could use by itself.
  const seen = life.world.holdfast.visitor({ authorization: `Bearer ${cookie}` }).at(there.base)
  if (!judgeUse(life, 'a hand-over', session, succeeded(await seen.get('/api/auth/verify')))) {
    return
  }
  const change = await seen.patch(userPath(life), { ignorePersonalAccount: true })
  life.judge("a change by an app host's token", succeeded(change), { against: "an app host's token changes nothing" })
  await there.jar.setCookie('holdfast_refresh=; Max-Age=0; Path=/', there.base)
})

const canMakeKey = (life) =>
  hasOwnSession(life) && (life.user.isAdmin || life.user.organizations.some(({ role }) => role === 'admin'))

operation('make a key', 6, canMakeKey, async (life, pick) => {
  const { visitor, holder, via } = pick(life.living('session'))
  const { key } = (await visitor.post('/api/api-keys', { name: 'Key', scopes: ['organizations:read'] })).body
  if (!key) {
    return
  }
  life.oracle.grants.push({ kind: 'key', holder, via, visitor: life.world.holdfast.visitor({ 'x-api-key': key }) })
})

operation(
  'use a key',
  8,
  (life) => ever(life, 'key').length > 0,
  async (life, pick) => {
    const key = pick(ever(life, 'key'))
    const { status } = await key.visitor.get(`/api/organizations/${life.ids.dir}`)
    const { oracle } = life
    if (!judgeUse(life, 'a key', key, status !== 401)) {
      return
    }
    const isAdmin = (oracle.account.isAdmin && key.via !== 'social') || oracle.ceilingFrom('dir', true) === 'admin'
    life.judge("a key's right", status === 200, { against: !isAdmin && 'a key is never stronger than its maker' })
  },
)

operation(
  'use the console',
  4,
  (life) => life.user?.isAdmin && has('session')(life),
  async (life, pick) => {
    const { visitor, via } = pick(life.living('session'))
    const against = via === 'social' && "plain OAuth carries no superadmin's rights"
    life.judge("a superadmin's request", succeeded(await visitor.get('/api/settings')), { against, isOwed: true })
  },
)

const administered = (life) =>
  ['dir', 'corp'].filter((provider) =>
    life.user?.organizations.some(({ id, role }) => id === life.ids[provider] && role === 'admin'),
  )

operation(
  'invite a friend',
  3,
  (life) => has('session')(life) && administered(life).length > 0,
  async (life, pick) => {
    const { visitor, holder } = pick(life.living('session'))
    const provider = pick(administered(life))
    const invitation = { email: `${unique('friend')}@example.test`, role: 'admin' }
    const token = await mailedToken(life, `/api/organizations/${life.ids[provider]}/invitations`, invitation, visitor)
    life.oracle.grants.push({ kind: 'invitation', holder, provider, token })
  },
)

const unusedInvitations = (life) => ever(life, 'invitation').filter(({ isUsed }) => !isUsed)

operation(
  'the friend accepts',
  2,
  (life) => unusedInvitations(life).length > 0,
  async (life, pick) => {
    const invitation = Object.assign(pick(unusedInvitations(life)), { isUsed: true })
    const answer = await life.world.holdfast.visitor().post('/api/auth/invitation/accept', { token: invitation.token })
    life.judge('an invitation', succeeded(answer), { against: life.oracle.ruleAgainstInvitation(invitation) })
  },
)

// What the holder of the account does to it.

operation('set a password', 4, hasOwnSession, async (life, pick) => {
  const session = pick(life.living('session'))
  const password = newPassword()
  if (!succeeded(await session.visitor.post(`/api/auth/${life.user.id}/password`, { ...proofOf(life), password }))) {
    return
  }
  life.oracle.account.password = password
  life.oracle.endSessions('a new password ends the other sessions', (grant) => (grant.session ?? grant) !== session)
})

operation('reset the password by mail', 1, getsMail, async (life) => {
  const password = newPassword()
  const token = await mailedToken(life, '/api/auth/password-reset')
  const answer = await life.world.holdfast.visitor().post('/api/auth/password-reset/confirm', { token, password })
  life.judge('a reset', succeeded(answer), { against: undefined, isOwed: true })
  life.oracle.proved()
  life.oracle.passwordWasReset(password)
})

operation(
  'accept an invitation',
  1,
  (life) => life.oracle.account?.owner !== 'bea',
  async (life) => {
    const token = await mailedToken(life, '/api/organizations/acme/invitations', { role: 'user' }, life.admin)
    const answer = await life.world.holdfast.visitor().post('/api/auth/invitation/accept', { token })
    if (succeeded(answer)) {
      life.oracle.proved()
    }
  },
)

const linksOf = (life) => [...(life.oracle.account?.links ?? [])]

operation(
  'remove a link',
  4,
  (life) => hasOwnSession(life) && linksOf(life).length > 0,
  async (life, pick) => {
    const { visitor } = pick(life.living('session'))
    const provider = pick(linksOf(life))
    const answer = await visitor.delete(`/api/account/identities/${life.ids[provider]}`, proofOf(life))
    const against = !life.oracle.mayUnlink(provider) && 'nobody frees themselves'
    if (life.judge('removing a link', succeeded(answer), { against })) {
      life.oracle.unlinked(provider)
    }
  },
)

operation('plan the deletion', 1, has('session'), async (life, pick) => {
  await pick(life.living('session')).visitor.patch(userPath(life), { plannedDeletion: '2999-01-01' })
})

const isOut = (life) => life.oracle.isBanned || !life.oracle.pushed.isActive

operation(
  'its day comes',
  (life) => (isOut(life) ? 20 : 0.3),
  (life) => life.user?.plannedDeletion,
  async (life) => {
    const { holdfast } = life.world
    const { oracle } = life
    const against =
      (isOut(life) && 'a ban outlives a planned deletion') || (oracle.pushed.isListed && 'nobody frees themselves')
    const plan = (day) => holdfast.sql('UPDATE user_account SET planned_deletion = $2 WHERE id = $1', life.user.id, day)
    await plan('2020-01-01')
    // Upkeep runs at every start.
    await (await holdfast.sibling(life.world.smtp.env)).close()
    await plan(null)
    if (life.judge('a planned deletion', !(await life.readUser()), { against })) {
      oracle.deleted()
    }
  },
)

// What happens upstream.

const setEntry = (isActive) => async (life) => {
  await life.world.ldap.admin.modify(life.person.dn, { pwdAccountLockedTime: isActive ? [] : '000001010000Z' })
  life.oracle.entry.isActive = isActive
  life.oracle.doubters.add('dir')
}

operation(
  'the directory disables her',
  3,
  (life) => linksOf(life).includes('dir') && life.oracle.entry.isActive,
  setEntry(false),
)
operation('the directory enables her', 2, (life) => !life.oracle.entry.isActive, setEntry(true))

operation('the directory moves her', 3, hasAccount, async (life, pick) => {
  const group = pick(['Leads', 'Staff', undefined].filter((other) => other !== life.oracle.entry.group))
  await life.world.ldap.change(life.person, { groups: group ? [group] : [] })
  life.oracle.entry.group = group
})

operation(
  'a sync runs',
  1.5,
  (life) => life.oracle.enabled.dir,
  async (life) => {
    const { oracle } = life
    const { body } = await life.admin.post(`/api/providers/${life.ids.dir}/sync`)
    if (body.status !== 'done') {
      throw new Error(`The sync did not finish: ${JSON.stringify(body)}`)
    }
    if (oracle.account ? oracle.account.links.has('dir') : oracle.entry.isActive) {
      oracle.listedBy('dir')
    }
    if (oracle.account?.links.has('dir') && !life.user?.disabled && oracle.entry.isActive) {
      life.judgeRoles(await life.readUser(), true)
    }
  },
)

/** Gives whether it was taken. */
function judgePush(life, answer) {
  const against = !life.oracle.enabled.corp && 'a disabled provider has no say'
  return life.judge('a SCIM change', succeeded(answer), { against })
}

const isListed = (life) => life.oracle.pushed.isListed

operation(
  'SCIM lists her',
  4,
  (life) => !isListed(life),
  async (life) => {
    if (!judgePush(life, await life.scim.post('/scim/v2/Users', { userName: life.email }))) {
      return
    }
    life.oracle.listedBy('corp')
    life.oracle.pushed.isListed = true
  },
)

operation('SCIM changes her group', 4, isListed, async (life) => {
  const { pushed } = life.oracle
  const Operations = [{ op: pushed.isLead ? 'remove' : 'add', path: 'members', value: [{ value: life.user.id }] }]
  if (judgePush(life, await life.scim.patch(`/scim/v2/Groups/${life.scimGroup}`, { Operations }))) {
    pushed.isLead = !pushed.isLead
  }
})

operation('SCIM changes her status', 3, isListed, async (life) => {
  const { oracle } = life
  const value = !oracle.pushed.isActive
  const Operations = [{ op: 'replace', path: 'active', value }]
  const isTaken = judgePush(life, await life.scim.patch(`/scim/v2/Users/${life.user.id}`, { Operations }))
  if (!isTaken && !value && oracle.enabled.corp) {
    throw new Violation('a withdrawal always applies', 'SCIM was refused')
  }
  if (!isTaken) {
    return
  }
  oracle.listedBy('corp')
  oracle.pushed.isActive = value
  oracle.doubters.add('corp')
  if (!value) {
    oracle.endSessions('SCIM decides every way in', ({ via }) => via === 'corp' || oracle.answersTo('corp'))
  }
})

/** Gives whether it is about her: corp speaks only of those who are linked to it. */
async function signal(life, name) {
  const token = await life.transmitter.sign(name, byEmail(life.email))
  const against = !life.oracle.enabled.corp && 'a disabled provider has no say'
  const isTaken = life.judge('a signal', succeeded(await life.transmitter.deliver(token)), { against, isOwed: true })
  if (isTaken) {
    life.events.push(token)
  }
  return isTaken && linksOf(life).includes('corp')
}

const reachOfCorp =
  ({ oracle }) =>
  ({ via }) =>
    via === 'corp' || oracle.answersTo('corp')

operation('corp signals that her sessions are revoked', 1.5, hasAccount, async (life) => {
  if (await signal(life, 'session-revoked')) {
    life.oracle.endSessions("a provider's signal ends its sessions", reachOfCorp(life))
  }
})

operation('corp signals that she is disabled', 1, hasAccount, async (life) => {
  if (!(await signal(life, 'account-disabled'))) {
    return
  }
  life.oracle.doubters.add('corp')
  life.oracle.endSessions("a provider's signal ends its sessions", reachOfCorp(life))
  const user = await enter(life, life.world.holdfast.visitor(), 'bea', 'corp')
  life.judge('a sign-in after a signal', !!user, { against: "a provider's signal shuts its way in" })
})

operation(
  'corp signals that she is enabled',
  2,
  (life) => life.oracle.doubters.has('corp'),
  (life) => signal(life, 'account-enabled'),
)

// The oracle is told nothing, so whatever this ends is a violation.
operation(
  'an event is sent again',
  2,
  (life) => life.events.length > 0,
  (life, pick) => life.transmitter.deliver(pick(life.events)),
)

// What a superadmin does.

operation(
  'an admin makes the account',
  5,
  (life) => !life.user,
  async (life) => {
    const password = newPassword()
    await life.world.holdfast.create('users', { email: life.email, password })
    life.oracle.created('bea')
    life.oracle.account.password = password
  },
)

operation(
  'an admin imports her from Keycloak',
  5,
  (life) => !life.user,
  async (life, pick) => {
    const { email, oracle, person } = life
    const password = newPassword()
    const enabled = pick([true, true, false])
    const user = { id: unique('id'), username: person.username, email, enabled, credentials: [{ value: password }] }
    await importRealm(life.world.holdfast, { realm: 'moved', users: [user] })
    oracle.created('bea')
    Object.assign(oracle.account, { password, username: person.username })
    if (!enabled) {
      oracle.banned()
    }
  },
)

operation('an admin saves the address as it is', 1.5, isUnbound, (life) =>
  life.admin.patch(userPath(life), { email: life.email }),
)

const whenPlanned = (life) => (life.user?.plannedDeletion ? 6 : 1)

operation(
  'an admin disables her',
  whenPlanned,
  (life) => life.user && !life.oracle.isBanned,
  async (life) => {
    await life.admin.patch(userPath(life), { disabled: true })
    life.oracle.banned()
  },
)

operation(
  'an admin enables her',
  3,
  (life) => life.user?.disabled,
  async (life) => {
    await life.admin.patch(userPath(life), { disabled: false })
    life.oracle.overruled()
  },
)

operation(
  'an admin promotes or demotes her',
  1.5,
  (life) => life.oracle.account?.owner === 'bea',
  async (life) => {
    const isAdmin = !life.user.isAdmin
    await life.admin.patch(userPath(life), { isAdmin })
    life.oracle.account.isAdmin = isAdmin
  },
)

operation(
  'an admin resets the password',
  1.5,
  (life) => isUnbound(life) && life.oracle.account.owner === 'bea',
  async (life) => {
    const password = newPassword()
    await life.admin.post(`/api/auth/${life.user.id}/password`, { password })
    life.oracle.passwordWasReset(password)
  },
)

operation(
  'an admin unbinds her',
  2,
  (life) => life.user?.coreIdProvider,
  async (life) => {
    await life.admin.post(`${userPath(life)}/unbind`)
    life.oracle.unbound()
  },
)

const removableLinks = (life) => linksOf(life).filter((provider) => provider !== life.oracle.account.boundTo)

operation(
  'an admin removes a link',
  1,
  (life) => removableLinks(life).length > 0,
  async (life, pick) => {
    const provider = pick(removableLinks(life))
    await life.admin.delete(`${userPath(life)}/identities/${life.ids[provider]}`)
    life.oracle.unlinked(provider)
  },
)

operation('an admin deletes the account', 0.3, hasAccount, async (life) => {
  await life.admin.delete(userPath(life))
  life.oracle.deleted()
  life.oracle.isBanned = false
})

const disabledProviders = (life) =>
  Object.keys(life.ids).filter((provider) => !life.oracle.enabled[provider] && !life.deletedProviders.has(provider))
const usedProviders = (life) => linksOf(life).filter((provider) => life.oracle.enabled[provider])

operation(
  'an admin disables a provider',
  1,
  (life) => usedProviders(life).length > 0,
  async (life, pick) => {
    const provider = pick(usedProviders(life))
    await life.world.holdfast.changeProvider(life.ids[provider], { enabled: false })
    life.oracle.providerDisabled(provider)
  },
)

operation(
  'an admin enables a provider',
  3,
  (life) => disabledProviders(life).length > 0,
  async (life, pick) => {
    const provider = pick(disabledProviders(life))
    await life.world.holdfast.changeProvider(life.ids[provider], { enabled: true })
    life.oracle.enabled[provider] = true
  },
)

operation(
  'an admin deletes a provider',
  0.3,
  (life) => usedProviders(life).length > 0,
  async (life, pick) => {
    const provider = pick(usedProviders(life))
    await life.admin.delete(`/api/providers/${life.ids[provider]}?unbind=true`)
    life.deletedProviders.add(provider)
    life.oracle.providerDeleted(provider)
  },
)

operation(
  'a successor takes her seat',
  3,
  (life) => life.user?.disabled,
  async (life) => {
    const path = `/api/organizations/${life.ids.corp}`
    const { id: userId } = life.world.bystander
    const others = (await life.admin.get(`${path}/members`)).body.items.filter(
      (member) => member.userId !== life.user.id,
    )
    await life.admin.patch(path, { memberLimit: others.length + 1 })
    const answer = await life.admin.post(`${path}/members`, { userId, role: 'user' })
    if (!succeeded(answer)) {
      throw new Violation('whoever is deactivated holds no seat', answer.text)
    }
    await life.admin.delete(`${path}/members/${userId}`)
    await life.admin.patch(path, { memberLimit: null })
  },
)
