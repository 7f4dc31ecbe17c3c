import { setTimeout as sleep } from 'node:timers/promises'
import { EveryChannel, finalReport } from '../harness/every-channel.js'
import { PASSWORD } from '../harness/holdfast.js'
import { unique } from '../peers/people.js'

const PAUSE_MS = 150

/** A client that has person after person enter the apps, and then disables them. Every app must come to hear of it. */
export class Leavers {
  private left: any[] = []
  private isStopping = false
  private isAbandoned = false
  private client
  private apps

  constructor(private holdfast) {}

  async start() {
    this.apps = await EveryChannel.start(this.holdfast)
    const { key } = await this.holdfast.create('api-keys', { name: 'Leavers', scopes: ['users:write'] })
    this.client = this.run(this.holdfast.visitor({ 'x-api-key': key }))
    return this
  }

  async stop() {
    this.isStopping = true
    await this.client
  }

  /** Gives how many have left, and what the apps have missed. */
  async judge() {
    const { holdfast, apps } = this
    const findings: string[] = []
    // After a long outage the next attempt may be minutes away.
    for (const { app } of [apps.wiki, apps.portal, apps.tracker]) {
      await holdfast.admin.post(`/api/apps/${app.id}/deliveries/retry`)
    }
    for (const { user, sessions } of this.left) {
      await finalReport(holdfast, user, findings.length > 0 ? 1 : 120).catch(() =>
        findings.push(`The removal of ${user.email} is not confirmed`),
      )
      for (const channel of await apps.silentAbout(user, sessions)) {
        findings.push(`No ${channel} has arrived for ${user.email}`)
      }
    }
    const provisioned = [...apps.scim.users.values()].map(({ externalId }) => externalId)
    if (new Set(provisioned).size < provisioned.length) {
      findings.push('The SCIM server has someone twice')
    }
    return { leavers: this.left.length, findings }
  }

  async close() {
    this.isStopping = this.isAbandoned = true
    await this.apps.close()
  }

  /** Whoever meets a fault before they are in every app stays, and the next one tries. */
  private async run(admin) {
    while (!this.isStopping) {
      const entered = await this.enter(admin).catch(() => undefined)
      while (entered && !this.isAbandoned) {
        const answer = await admin.patch(`/api/users/${entered.user.id}`, { disabled: true }).catch(() => undefined)
        if (answer?.status === 200) {
          this.left.push(entered)
          break
        }
        await sleep(PAUSE_MS)
      }
      await sleep(PAUSE_MS)
    }
  }

  private async enter(admin) {
    const person = { email: `${unique('leaver')}@example.test`, password: PASSWORD }
    if ((await admin.post('/api/users', person)).status !== 201) {
      return undefined
    }
    const visitor = this.holdfast.visitor({
      'x-forwarded-for': `10.1.${this.left.length >> 8}.${this.left.length & 255}`,
    })
    const { user } = await visitor.signInWith({ ...person, provider: 'local' })
    return user && { user, sessions: await this.apps.enter(visitor) }
  }
}
