import { RelyingParty } from '../harness/relying-party.js'
import { SamlApp } from '../harness/saml-app.js'
import { SignalTransmitter } from '../harness/signals.js'
import { newPerson, unique } from '../peers/people.js'
import { ScriptedProvider } from '../stand-ins/scripted-provider.js'
import { Channels } from './channels.js'
import { Oracle } from './oracle.js'
import { judge, Violation } from './violation.js'

const RANKS = [undefined, 'user', 'admin']

/** One address with providers of its own, so that several lives can share a service. See `Oracle` for the cast. */
export class Life {
  oracle
  person
  /** The ids of the providers. The two that map roles each have an organization of the same id. */
  ids = { dir: unique('dir'), corp: unique('corp'), social: unique('social') }
  deletedProviders = new Set()
  corp
  social
  scim
  scimGroup
  deviceApp
  teamApp
  transmitter
  /** The events that corp has sent. */
  events: string[] = []
  channels = new Channels(this)
  /** The account as a superadmin reads it, after the latest step. */
  user

  constructor(public world) {}

  static async begin(world, core) {
    const life = new Life(world)
    const { holdfast, ldap } = world
    const { ids } = life
    life.oracle = new Oracle(core)
    life.person = await ldap.add(newPerson({ groups: ['Leads'] }))
    life.corp = await ScriptedProvider.start({ person: { sub: 'bea', email: life.person.email } })
    life.social = await ScriptedProvider.start()
    for (const id of [ids.dir, ids.corp]) {
      await holdfast.create('organizations', { id, name: id })
    }

    // A sync fails if it finds nobody, or no group, so the directory has a second person.
    life.world = { ...world, colleague: await ldap.add(newPerson({ groups: ['Staff'] })) }
    const userFilter = `(|(uid=${life.person.username})(uid=${life.world.colleague.username}))`
    const overTls = { url: `ldaps://localhost:${ldap.tlsPort}`, caCertificate: ldap.ca.cert, allowPasswordChange: true }
    await holdfast.addCoreProvider(
      { id: ids.dir, ...ldap.settings({ userFilter, ...overTls }), coreIdProvider: core.dir, organization: ids.dir },
      ldap.group,
    )
    await holdfast.addProvider({
      id: ids.corp,
      ...life.corp.settings(),
      coreIdProvider: core.corp,
      organization: ids.corp,
      memberRole: { type: 'attribute', attribute: 'groups', values: { Leads: 'admin' }, defaultRole: 'user' },
    })
    await holdfast.addProvider({
      id: ids.social,
      ...life.social.oauthSettings({ openRegistration: true }),
      ignoreEmailVerified: true,
    })

    life.deviceApp = await RelyingParty.start(holdfast, {
      preset: 'native',
      offlineAccess: true,
      accessTokenFormat: 'jwt',
      backchannelLogoutUri: null,
      roles: { lead: [{ organization: ids.dir, roles: ['admin'] }] },
    })

    life.teamApp = await SamlApp.start(holdfast, Channels.settingsOf(life))
    life.transmitter = await (await SignalTransmitter.start(holdfast)).attach(ids.corp)

    const { token } = await holdfast.create(`providers/${ids.corp}/scim-token`)
    life.scim = holdfast.visitor({ authorization: `Bearer ${token}` })
    life.scimGroup = (await life.scim.post('/scim/v2/Groups', { displayName: 'Leads' })).body.id
    return life
  }

  async end() {
    await this.admin.delete(`/api/apps/${this.teamApp.app.id}`)
    for (const id of Object.values(this.ids)) {
      await this.admin.delete(`/api/providers/${id}?unbind=true`)
    }
    await Promise.all(
      [this.corp, this.social, this.deviceApp, this.teamApp, this.transmitter].map((peer) => peer.close()),
    )
  }

  get admin() {
    return this.world.holdfast.admin
  }

  get email() {
    return this.person.email
  }

  /** The grants of a kind that no rule has ended yet, newest first. */
  living(kind) {
    return this.oracle.grants.filter((grant) => grant.kind === kind && !grant.endedBy).reverse()
  }

  async readUser() {
    const { items } = (await this.admin.get(`/api/users?q=${this.email}`)).body
    if (items[0]) {
      this.channels.userIds.add(items[0].id)
    }
    return (this.user = items[0])
  }

  judge(what, isAllowed, verdict) {
    return judge(this.world, what, isAllowed, verdict)
  }

  judgeRoles(user, isFresh) {
    for (const provider of ['dir', 'corp']) {
      const role = user.organizations.find(({ id }) => id === this.ids[provider])?.role
      const ceiling = this.oracle.ceilingFrom(provider, isFresh)
      if (RANKS.indexOf(role) > RANKS.indexOf(ceiling)) {
        const rule = this.oracle.account?.links.has(provider)
          ? 'a withdrawal always applies'
          : 'a role ends with its link'
        throw new Violation(rule, `${provider} gives at most ${ceiling}, and the role is ${role}`)
      }
    }
  }

  /** What must hold after every step, seen without giving any provider a chance to speak. */
  async inspect() {
    const { oracle } = this
    if (await this.readUser()) {
      this.judgeRoles(this.user, false)
    }
    if (this.user?.disabled && !oracle.isBanned && oracle.doubters.size === 0) {
      throw new Violation('the right person gets in', 'the account is disabled without a cause')
    }
    for (const grant of oracle.grants.filter(({ isOpen, isSeenEnded }) => isOpen && !isSeenEnded)) {
      const isOpen = await grant.isOpen()
      this.judge(`an earlier ${grant.kind}`, isOpen, {
        against: grant.endedBy,
        isOwed: oracle.isAboveDoubt(grant.holder),
      })
      grant.isSeenEnded = !isOpen
      if (!isOpen) {
        grant.endedBy ??= 'an ended session stays ended'
      }
    }
  }
}
