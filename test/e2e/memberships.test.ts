import { expect, test } from '@jest/globals'
import { Holdfast, outcomeOf, rolesOf } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { during } from '../harness/suites.js'
import { unique } from '../peers/people.js'

const holdfast = during(() => Holdfast.shared())
const { oidc } = scripted(holdfast)
const organization = async (settings = {}) =>
  (await holdfast.create('organizations', { id: unique('o'), name: 'Other', ...settings })).id
const inGroups = (...groups) => ({ inIdToken: { groups } })

test('a read-only membership cannot be edited or removed, until the account is unbound', async () => {
  const { user } = await (await oidc(inGroups('Leads'))).signIn()
  const path = `/api/organizations/acme/members/${user.id}`
  expect(
    [await holdfast.admin.patch(path, { role: 'user' }), await holdfast.admin.delete(path)].map(outcomeOf),
  ).toEqual(Array(2).fill('403 readOnlyMembership'))
  await holdfast.admin.post(`/api/users/${user.id}/unbind`)
  expect((await holdfast.admin.patch(path, { role: 'user' })).body).toMatchObject({ role: 'user', readOnly: false })
})

test('a sync leaves the memberships that were added by hand alone', async () => {
  const upstream = await oidc(inGroups())
  const visitor = await upstream.signedIn()
  for (const id of ['acme', await organization()]) {
    await holdfast.create(`organizations/${id}/members`, { userId: visitor.user.id, role: 'user' })
  }
  const after = async (...groups) => {
    upstream.inIdToken = { groups }
    await visitor.keepalive()
    return (await visitor.me()).body.organizations.map(({ role, readOnly }) => `${role} ${readOnly}`)
  }
  expect(await after('Leads')).toEqual(['admin true', 'user false', 'user false'])
  expect(await after()).toEqual(['user false', 'user false'])
})

test('a changed mapping or organization holds at the next keepalive', async () => {
  const upstream = await oidc(inGroups('Leads', 'Staff'))
  const visitor = await upstream.signedIn()
  const id = await organization({ multiRoles: true })
  await holdfast.changeProvider(upstream.id, {
    organization: id,
    memberDepartment: { type: 'static', department: 'sales' },
  })
  await visitor.keepalive()
  expect((await visitor.me()).body.organizations).toMatchObject(
    ['admin', 'user'].map((role) => ({ id, role, department: 'sales', readOnly: true })),
  )
})

test('a provider that is not core updates its membership at sign-in, and admins may edit it', async () => {
  const upstream = await oidc(inGroups('Leads'), {}, { coreIdProvider: false })
  const { user } = await upstream.signIn()
  expect(
    outcomeOf(await holdfast.admin.patch(`/api/organizations/acme/members/${user.id}`, { department: 'sales' })),
  ).toBe('200')
  upstream.inIdToken.groups = ['Staff']
  expect((await upstream.signIn()).user.organizations).toMatchObject([{ role: 'user', readOnly: false }])
})

test('without a mapping a person becomes an editable user', async () => {
  const { user } = await (await oidc(inGroups('Leads'), {}, { memberRole: { type: 'none' } })).signIn()
  expect(user.organizations).toMatchObject([{ id: 'acme', role: 'user', readOnly: false }])
})

test('an unknown department is made, and a required one that is missing leaves no account', async () => {
  const memberDepartment = { type: 'attribute', attribute: 'department', required: true }
  const upstream = await oidc(inGroups('Staff'), {}, { memberDepartment })
  expect((await upstream.signIn()).error).toBe('departmentRequired')
  expect((await holdfast.admin.get(`/api/users?q=${upstream.person.email}`)).body.items).toEqual([])
  upstream.inIdToken.department = 'Research'
  expect((await upstream.signIn()).user.organizations[0].department).toBe('Research')
  expect((await holdfast.admin.get('/api/organizations/acme')).body.departments).toContainEqual({
    id: 'Research',
    name: 'Research',
  })
})

test('memberLimit holds under sign-ins at once, and members still get in', async () => {
  const id = await organization({ memberLimit: 3 })
  const upstreams = await Promise.all(
    Array.from({ length: 10 }, () => oidc(inGroups('Staff'), {}, { organization: id })),
  )
  const outcomes = await Promise.all(upstreams.map((upstream) => upstream.signIn()))
  expect(outcomes.flatMap(({ error }) => error ?? [])).toEqual(Array(7).fill('memberLimitReached'))
  expect((await holdfast.admin.get(`/api/organizations/${id}/members`)).body.items).toHaveLength(3)
  expect(rolesOf((await upstreams[outcomes.findIndex(({ user }) => user)].signIn()).user)).toEqual(['user'])
  const userId = (await holdfast.admin.me()).body.id
  expect(outcomeOf(await holdfast.admin.post(`/api/organizations/${id}/members`, { userId }))).toBe(
    '409 memberLimitReached',
  )
})

test('an organization keeps the roles that members and mappings use', async () => {
  const id = await organization()
  await oidc({}, {}, { organization: id })
  const answers = [
    await holdfast.admin.patch(`/api/organizations/${id}`, { roles: ['user'] }),
    await holdfast.admin.delete(`/api/organizations/${id}`),
  ]
  expect(answers.map(outcomeOf)).toEqual(Array(2).fill('409 organizationInUse'))
})

test('departments are made, renamed and deleted, but not from under their members', async () => {
  const path = `/api/organizations/${await organization()}`
  await holdfast.admin.post(`${path}/departments`, { id: 'sales' })
  expect(outcomeOf(await holdfast.admin.post(`${path}/departments`, { id: 'Sales' }))).toBe('409 alreadyExists')
  await holdfast.admin.patch(`${path}/departments/sales`, { name: 'Sales, EMEA' })
  expect((await holdfast.admin.get(`${path}/departments`)).body.items).toEqual([{ id: 'sales', name: 'Sales, EMEA' }])
  const { id: userId } = await holdfast.addUser()
  await holdfast.admin.post(`${path}/members`, { userId, role: 'user', department: 'SALES' })
  expect(outcomeOf(await holdfast.admin.delete(`${path}/departments/sales`))).toBe('409 organizationInUse')
  await holdfast.admin.delete(`${path}/members/${userId}`)
  expect(outcomeOf(await holdfast.admin.delete(`${path}/departments/sales`))).toBe('204')
})

test('several roles need multiRoles, which then stays on', async () => {
  const path = `/api/organizations/${await organization()}`
  const { id: userId } = await holdfast.addUser()
  const add = () => holdfast.admin.post(`${path}/members`, { userId, roles: ['user', 'admin'] })
  expect(outcomeOf(await add())).toBe('400 invalidInput')
  await holdfast.admin.patch(path, { multiRoles: true })
  expect((await add()).body.memberships).toMatchObject([{ role: 'admin' }, { role: 'user' }])
  expect(outcomeOf(await holdfast.admin.patch(path, { multiRoles: false }))).toBe('409 organizationInUse')
})

test('a person starts in their default organization, for as long as they are a member', async () => {
  const other = await organization()
  const user = await holdfast.addUser()
  const visitor = await holdfast.signedIn('local', user)
  const prefer = async (patch) => (await visitor.patch(`/api/users/${user.id}`, patch)).body
  expect((await prefer({ defaultOrg: other })).code).toBe('invalidInput')
  for (const id of ['acme', other]) {
    await holdfast.create(`organizations/${id}/members`, { userId: user.id, role: 'user', department: 'sales' })
  }
  expect([(await prefer({})).organization, (await prefer({ ignorePersonalAccount: true })).organization.id]).toEqual([
    null,
    'acme',
  ])
  expect((await prefer({ defaultOrg: other, defaultDep: 'sales' })).organization).toMatchObject({
    id: other,
    department: 'sales',
  })
  await holdfast.admin.delete(`/api/organizations/${other}/members/${user.id}`)
  expect((await visitor.me()).body.organization.id).toBe('acme')
})
