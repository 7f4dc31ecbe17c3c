import { expect, test } from '@jest/globals'
import { EveryChannel, finalReport } from '../harness/every-channel.js'
import { Holdfast } from '../harness/holdfast.js'
import { describeWith, during } from '../harness/suites.js'
import { OpenLdap } from '../peers/openldap.js'
import { newPerson } from '../peers/people.js'
import { eventually } from '../peers/processes.js'
import { startScimServer } from '../peers/scim2-server.js'

describeWith('openldap', 'scim2-server')('someone who is disabled in OpenLDAP', () => {
  const holdfast = during(() => Holdfast.shared())
  const ldap = during(() => OpenLdap.start({ tls: false }))
  const apps = during(async () => EveryChannel.start(holdfast, [{ organization: 'acme' }], await startScimServer()))

  test('loses every app by its best channel, with nobody at a browser, and the report says so', async () => {
    const { id: providerId } = await holdfast.addCoreProvider(
      { ...ldap.settings(), backgroundRecheckSeconds: 1 },
      ldap.group,
    )
    const [leaver, colleague] = await Promise.all([1, 2].map(() => ldap.add(newPerson({ groups: ['Staff'] }))))
    const leaving = await holdfast.signedIn(providerId, leaver)
    const staying = await holdfast.signedIn(providerId, colleague)
    const sessions = await apps.enter(leaving)
    const colleaguesSessions = await apps.enter(staying)
    await eventually(async () => (await apps.scim.all('Groups'))[0]?.members?.length === 2)
    const everyChannel = ['back-channel logout', 'SAML logout', 'SCIM', 'signal']
    expect(await apps.silentAbout(leaving.user, sessions)).toEqual(everyChannel)

    const disabledAt = new Date().toISOString()
    await ldap.disable(leaver)
    const report = await finalReport(holdfast, leaving.user)

    expect(await apps.silentAbout(leaving.user, sessions)).toEqual([])
    expect((await apps.scim.named(leaver.email)).active).toBe(false)
    expect(await apps.scim.groupsOf(leaver.email)).toEqual([])
    const again = await apps.portal.authorize(leaving)
    expect([again.xml, new URL(again.page.url).pathname]).toEqual([undefined, '/login'])
    expect((await leaving.signIn(providerId, leaver)).user).toBeUndefined()

    const told = ({ deliveries }) =>
      [...new Set(deliveries.map(({ channel, event, status }) => `${channel} ${event} ${status}`))].sort()
    expect(report.map((item) => [item.appId, item.status, told(item)])).toEqual([
      ['forge', 'unreachable', []],
      ['portal', 'removed', ['saml-logout logout confirmed']],
      ['tracker', 'removed', ['scim deactivate confirmed']],
      [
        'wiki',
        'removed',
        [
          'back-channel-logout logout confirmed',
          'signal account-disabled confirmed',
          'signal session-revoked confirmed',
        ],
      ],
    ])
    expect(report[2].detail).toMatch(/Not every session got a logout/)
    for (const { cause, since, confirmedAt, status } of report) {
      expect(cause).toMatchObject({ reason: 'disabled', providerId, action: 'user.deactivated', actorId: null })
      expect([since >= disabledAt, status === 'removed' ? confirmedAt >= since : confirmedAt === null]).toEqual([
        true,
        true,
      ])
    }
    const metrics = (await holdfast.admin.get('/metrics')).text
    expect(metrics).toContain('holdfast_removal_seconds_count{app="tracker",channel="scim"} 1')

    expect(await apps.silentAbout(staying.user, colleaguesSessions)).toEqual(everyChannel)
    expect((await apps.portal.enter(staying)).nameID).toEqual(expect.any(String))
  })
})
