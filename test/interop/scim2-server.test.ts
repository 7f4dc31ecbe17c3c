import { expect, test } from '@jest/globals'
import { Holdfast } from '../harness/holdfast.js'
import { accessAdmin } from '../harness/provisioning.js'
import { describeWith, during } from '../harness/suites.js'
import { eventually } from '../peers/processes.js'
import { startScimServer } from '../peers/scim2-server.js'

const USER = 'urn:ietf:params:scim:schemas:core:2.0:User'
const GROUP = 'urn:ietf:params:scim:schemas:core:2.0:Group'
const ENTERPRISE = 'urn:ietf:params:scim:schemas:extension:enterprise:2.0:User'

describeWith('scim2-server')('real scim2-server, as an app', () => {
  const holdfast = during(() => Holdfast.shared())
  const scim = during(startScimServer)
  const { ask, team, edit, pass, lastPass, untilReported } = accessAdmin(holdfast)

  test('gets its users and groups, has its drift mended once, and loses a leaver', async () => {
    const staff = await team()
    const ada = await staff.add('admin', { name: 'Zoë "Ada" O\'Neil', firstName: 'Zoë' })
    const bob = await staff.add()
    const known = await scim.call('POST', 'Users', {
      schemas: [USER],
      userName: bob.email.toUpperCase(),
      nickName: 'Bobby',
    })
    await scim.call('POST', 'Groups', { schemas: [GROUP], displayName: 'editor', members: [{ value: known.id }] })
    const app = await holdfast.create('apps', {
      id: 'wiki',
      name: 'Wiki',
      redirectUris: ['https://wiki.example.test/cb'],
      access: staff.access,
      roles: { editor: [{ organization: staff.id, roles: ['admin'] }], 'reader "R"': staff.access },
      provisioning: {
        ...scim.provisioning,
        attributes: { department: { value: 'Sales' }, title: { from: 'firstName' } },
      },
    })
    const { steps } = await ask('post', 'apps/wiki/provisioning/test')
    expect(steps.filter(({ status }) => status !== 'ok').map(({ name }) => name)).toEqual(['tls'])
    expect(await lastPass(app)).toMatchObject({ status: 'done', read: 2, applied: 1, counts: { stripped: 1 } })
    expect(await scim.all('Users')).toHaveLength(2)
    expect(await scim.named(ada.email)).toMatchObject({
      displayName: ada.name,
      title: 'Zoë',
      active: true,
      [ENTERPRISE]: { department: 'Sales' },
    })
    expect(await scim.named(bob.email)).toMatchObject({
      id: known.id,
      externalId: bob.id,
      nickName: 'Bobby',
      [ENTERPRISE]: { department: 'Sales' },
    })
    expect(await scim.groupsOf(ada.email)).toEqual(['editor', 'reader "R"'])

    // The app had made Bob an editor, which the first pass has undone. Someone there now deletes a group.
    const readers = (await scim.all('Groups')).find(({ displayName }) => displayName.startsWith('reader'))
    await scim.call('DELETE', `Groups/${readers.id}`)
    expect(await pass(app)).toMatchObject({ counts: { updated: 2 }, failed: 0 })
    expect([await scim.groupsOf(ada.email), await scim.groupsOf(bob.email)]).toEqual([
      ['editor', 'reader "R"'],
      ['reader "R"'],
    ])
    const written = scim.countWrites()
    expect(await pass(app)).toMatchObject({ read: 2, toApply: 0 })
    expect([scim.countWrites(), written > 0]).toEqual([written, true])

    await edit(ada, { email: 'zoe@example.test', firstName: null })
    const renamed = await eventually(() => scim.named('zoe@example.test'))
    expect([renamed.emails[0].value, renamed.title, renamed.name?.givenName]).toEqual([
      'zoe@example.test',
      undefined,
      undefined,
    ])

    await edit(ada, { disabled: true })
    await untilReported(ada, app, 'removed')
    expect([(await scim.named('zoe@example.test')).active, await scim.groupsOf('zoe@example.test')]).toEqual([
      false,
      [],
    ])
    await edit(ada, { disabled: false })
    await eventually(async () => (await scim.groupsOf('zoe@example.test')).length === 2)
    expect((await scim.named('zoe@example.test')).active).toBe(true)
  })
})
