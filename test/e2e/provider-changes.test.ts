import { expect, test } from '@jest/globals'
import { ADMIN, Holdfast, outcomeOf, rolesOf } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { during } from '../harness/suites.js'
import { unique } from '../peers/people.js'

const holdfast = during(() => Holdfast.shared())
const standIns = scripted(holdfast)

test('a preview says who would gain or lose what, from sealed attributes, and saving does just that', async () => {
  const upstream = await standIns.oidc()
  const secretGroup = unique('group')
  const visitors: any[] = []
  for (const groups of [['Leads'], ['Staff'], [secretGroup]]) {
    upstream.person = { sub: unique('sub'), email: `${unique('ada')}@example.test`, groups }
    visitors.push(await upstream.signedIn())
  }
  const asked = upstream.requests.length
  const before = await holdfast.dump()
  const preview = async (patch) => (await holdfast.admin.post(`/api/providers/${upstream.id}/preview`, patch)).body
  const patch = { memberRole: { values: { Leads: null, [secretGroup]: 'admin' } } }
  const admin = [{ organization: 'acme', role: 'admin' }]
  expect(await preview(patch)).toMatchObject({
    people: 3,
    gaining: 1,
    losing: 1,
    unknown: 0,
    items: [
      { email: visitors[0].user.email, loses: admin, gains: [] },
      { email: visitors[2].user.email, gains: admin, loses: [] },
    ],
  })
  expect([
    await preview({}),
    await preview({ emailDomains: ['elsewhere.test'], config: { userinfo: false } }),
    await preview({ memberRole: { attribute: 'unseen' } }),
  ]).toMatchObject([{ items: [] }, { refused: 3, notPreviewed: ['config.userinfo'] }, { unknown: 3, losing: 0 }])
  expect([upstream.requests.length, before.includes(secretGroup), rolesOf((await visitors[2].me()).body)]).toEqual([
    asked,
    false,
    [],
  ])
  await holdfast.changeProvider(upstream.id, patch)
  await visitors[2].keepalive()
  expect(rolesOf((await visitors[2].me()).body)).toEqual(['admin'])
})

test('versions say who changed what, keep no secret, and roll back under the rules of any edit', async () => {
  const upstream = await standIns.oidc()
  const other = await standIns.oidc()
  const path = `/api/providers/${upstream.id}`
  const { admin } = holdfast
  await upstream.signedIn()
  await holdfast.changeProvider(upstream.id, {
    memberRole: { type: 'static', role: 'user' },
    config: { userinfo: false },
  })
  await admin.patch(`${path}?issuerChange=keepLinks`, {
    enabled: false,
    config: { issuer: other.url, clientSecret: 'a later secret' },
  })
  const { body, text } = await admin.get(`${path}/versions?limit=2`)
  expect([
    body.items,
    text.includes('later secret'),
    (await admin.get(`${path}/versions?cursor=${body.nextCursor}`)).body.items,
  ]).toMatchObject([
    [
      {
        number: 3,
        author: ADMIN.email,
        changes: [
          { field: 'enabled', to: false },
          { field: 'config.issuer', from: upstream.url, to: other.url },
          { field: 'config.clientSecret', secret: true, to: null },
        ],
      },
      { number: 2, changes: [{ field: 'memberRole' }, { field: 'config.userinfo', from: null, to: false }] },
    ],
    false,
    [{ number: 1, changes: [] }],
  ])

  const config = { clientSecret: upstream.clientSecret }
  const answers = [
    await admin.post(`${path}/versions/9/rollback`),
    await admin.post(`${path}/versions/1/rollback`),
    await admin.post(`${path}/versions/1/rollback`, { config }),
    await admin.post(`${path}/versions/1/rollback?issuerChange=keepLinks`, { config }),
  ]
  expect(answers.map(outcomeOf)).toEqual(['404 notFound', '400 invalidInput', '409 issuerChangeUnconfirmed', '200'])
  const { memberRole, config: now, enabled } = answers[3].body
  expect([memberRole, now, enabled]).toEqual([upstream.provider.memberRole, upstream.provider.config, false])
})
