import { unique } from '../peers/people.js'
import { eventually } from '../peers/processes.js'
import { Violation } from './violation.js'

/**
 * What the apps have been told, held against the account and against the report. The team's app is for the members of
 * the directory's organization, speaks SAML, and is provisioned. The world's app is for everyone, and takes signals.
 */
export class Channels {
  /** The accounts that her address has had, and which of them have entered the world's app. */
  userIds = new Set<string>()
  entered = new Set<string>()

  constructor(private life) {}

  static settingsOf({ ids, world }) {
    return {
      id: unique('team'),
      access: [{ organization: ids.dir }],
      roles: { [`lead of ${ids.dir}`]: [{ organization: ids.dir, roles: ['admin'] }] },
      // An account that is made anew must not get the old one's, so they go by their ids.
      provisioning: { ...world.scim.provisioning, attributes: { userName: { from: 'id' } } },
    }
  }

  /** A report that says "removed" is true at that moment, and all that is owed arrives. */
  async settle() {
    for (const id of this.userIds) {
      let fault
      await eventually(async () => !(fault = await this.faultOf(id)), 'the apps', 20).catch((error) => {
        throw fault && !(error instanceof Violation) ? new Violation('every app is told', fault) : error
      })
    }
  }

  private async faultOf(id) {
    const { admin, user, ids, teamApp, world } = this.life
    const items = (await admin.get(`/api/users/${id}/access`)).body.items ?? []
    const statusOf = ({ app }) => items.find(({ appId }) => appId === app.id)?.status
    const isOpen = user?.id === id && !user.disabled
    const role = isOpen && user.organizations.find((held) => held.id === ids.dir)?.role
    const provisioned = world.scim.named(id)
    const signals = world.receiver.events.filter(({ userId }) => userId === id)
    const isSignalled = signals.findLast(({ name }) => name.startsWith('account-'))?.name === 'account-disabled'

    if ((statusOf(teamApp) === 'active') !== !!role || (statusOf(world.app) === 'active') !== isOpen) {
      throw new Violation('the report says who may enter', JSON.stringify(items))
    }
    if (statusOf(teamApp) === 'removed' && (provisioned?.active || this.samlSessionsOf(id).length > 0)) {
      throw new Violation('"removed" is the truth', "the team's app still has her")
    }
    if (signals.length > 0 && !this.entered.has(id)) {
      throw new Violation('an app hears only of its own people', signals[0].name)
    }
    this.life.world.seen.add(`a report of ${statusOf(teamApp)}`)

    const groups = provisioned ? world.scim.groupsOf(id).length : 0
    const faults = {
      'a removal is not confirmed': [teamApp, world.app].some((app) => /pending|failed|unreach/.test(statusOf(app))),
      'SCIM has her status wrong': !!provisioned?.active !== !!role,
      'SCIM has her role wrong': groups !== Number(role === 'admin'),
      'the signals have her status wrong': this.entered.has(id) && isSignalled === isOpen,
      'a SAML session outlives ours': this.samlSessionsOf(id).some(({ endedBy }) => endedBy),
    }
    return Object.keys(faults).find((fault) => faults[fault])
  }

  private samlSessionsOf(userId) {
    const { oracle, teamApp } = this.life
    const isLoggedOut = ({ sessionIndex }) => teamApp.logouts.some((logout) => logout.sessionIndex === sessionIndex)
    return oracle.grants.filter(
      (grant) => grant.kind === 'SAML session' && grant.userId === userId && !isLoggedOut(grant),
    )
  }
}
