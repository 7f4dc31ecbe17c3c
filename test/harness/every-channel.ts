import { eventually } from '../peers/processes.js'
import { ScriptedScim } from '../stand-ins/scim-server.js'
import { RelyingParty } from './relying-party.js'
import { SamlApp } from './saml-app.js'
import { SignalReceiver, WITH_SIGNALS } from './signals.js'

/** Apps that between them have every channel, and one that has none. */
export class EveryChannel {
  wiki
  portal
  tracker
  forge
  scim
  receiver

  static async start(holdfast, access: any[] = [], scim?) {
    const apps = new EveryChannel()
    apps.scim = scim ?? (await ScriptedScim.start())
    const silent = { access, backchannelLogoutUri: null }
    apps.wiki = await RelyingParty.start(holdfast, { id: 'wiki', name: 'Wiki', access, ...WITH_SIGNALS })
    apps.receiver = await SignalReceiver.start(holdfast, apps.wiki.app)
    apps.portal = await SamlApp.start(holdfast, { id: 'portal', name: 'Portal', access })
    apps.tracker = await RelyingParty.start(holdfast, {
      ...silent,
      id: 'tracker',
      name: 'Tracker',
      provisioning: apps.scim.provisioning,
    })
    apps.forge = await RelyingParty.start(holdfast, { ...silent, id: 'forge', name: 'Forge' })
    return apps
  }

  /** Gives what each app calls the session. */
  async enter(visitor) {
    const { sid } = (await this.wiki.enter(visitor)).claims()
    const { sessionIndex } = await this.portal.enter(visitor)
    await this.tracker.enter(visitor)
    await this.forge.enter(visitor)
    return { sid, sessionIndex }
  }

  /** The channels by which the apps have not heard that this person has left. */
  async silentAbout({ id, email }, { sid, sessionIndex }) {
    const heard = {
      'back-channel logout': this.wiki.logouts.some((logout) => logout.sid === sid),
      'SAML logout': this.portal.logouts.some((logout) => logout.sessionIndex === sessionIndex),
      SCIM: !(await this.scim.named(email))?.active,
      signal: this.receiver.named('account-disabled').some(({ userId }) => userId === id),
    }
    return Object.keys(heard).filter((channel) => !heard[channel])
  }

  close() {
    return Promise.all(
      [this.wiki, this.portal, this.tracker, this.forge, this.scim, this.receiver].map((app) => app.close()),
    )
  }
}

/** A leaver's report, once it waits for no app. */
export const finalReport = (holdfast, { id }, seconds?) =>
  eventually(
    async () => {
      const { items } = (await holdfast.admin.get(`/api/users/${id}/access`)).body
      return items?.every(({ status }) => status === 'removed' || status === 'unreachable') && items
    },
    'the apps to confirm',
    seconds,
  )
