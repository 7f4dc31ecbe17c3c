import { describe, expect, test } from '@jest/globals'
import { Holdfast, outcomeOf, rolesOf } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { during } from '../harness/suites.js'
import { unique } from '../peers/people.js'

const holdfast = during(() => Holdfast.shared())
const { oidc } = scripted(holdfast)

const rolesAfterKeepalive = async (visitor) => {
  expect(outcomeOf(await visitor.keepalive())).toBe('204')
  return rolesOf((await visitor.me()).body)
}

describe('groups', () => {
  const roles = 'https://example.test/roles'
  test.each([
    ['only in the ID token', { inIdToken: { groups: 'Leads' } }, {}],
    ['only in userinfo', { inUserinfo: { groups: '["Leads","b"]' } }, {}],
    ['in the ID token, and null in userinfo', { inIdToken: { groups: ['Leads'] }, inUserinfo: { groups: null } }, {}],
    ['at cognito:groups', { inIdToken: { 'cognito:groups': ['Leads'] } }, {}],
    [
      'at realm_access.roles',
      { inIdToken: { realm_access: { roles: ['Leads'] } } },
      { claims: { groups: 'realm_access.roles' } },
    ],
    ['under a URL', { inUserinfo: { [roles]: [{ name: 'Leads' }] } }, { claims: { groups: roles } }],
  ])('are found %s, at sign-in and at keepalive', async (_where, script, config) => {
    const visitor = await (await oidc(script, config)).signedIn()
    expect([rolesOf(visitor.user), await rolesAfterKeepalive(visitor)]).toEqual([['admin'], ['admin']])
  })

  test('a mapping may name a claim path itself', async () => {
    const memberRole = { type: 'attribute', attribute: 'resource_access.holdfast.roles' }
    const upstream = await oidc(
      { inIdToken: { resource_access: { holdfast: { roles: ['admin'] } } } },
      {},
      { memberRole },
    )
    expect(rolesOf((await upstream.signIn()).user)).toEqual(['admin'])
  })

  test('are kept when a refresh answer has no ID token to carry them, and lost when a new one lacks them', async () => {
    const upstream = await oidc({
      inIdToken: { groups: ['Leads'] },
      answers: { refresh_token: { id_token: undefined } },
    })
    const visitor = await upstream.signedIn()
    upstream.inIdToken = {}
    upstream.person.name = 'Ada Lovelace'
    expect([await rolesAfterKeepalive(visitor), await rolesAfterKeepalive(visitor)]).toEqual([['admin'], ['admin']])
    expect((await visitor.me()).body.name).toBe('Ada Lovelace')
    upstream.answers = {}
    expect(await rolesAfterKeepalive(visitor)).toEqual([])
  })

  test('do not come back from an old ID token once userinfo has dropped them', async () => {
    const upstream = await oidc({ answers: { refresh_token: { id_token: undefined } } })
    upstream.person.groups = ['Leads']
    const visitor = await upstream.signedIn()
    delete upstream.person.groups
    expect([await rolesAfterKeepalive(visitor), await rolesAfterKeepalive(visitor)]).toEqual([[], []])
  })
})

test.each([
  ['true', undefined],
  [undefined, undefined],
  ['false', 'emailNotVerified'],
  [false, 'emailNotVerified'],
])('email_verified %j gives the error %s', async (flag, error) => {
  const upstream = await oidc()
  upstream.person.email_verified = flag
  expect((await upstream.signIn()).error).toBe(error)
})

test('does not take a user name that people choose for an address', async () => {
  const upstream = await oidc({ person: { sub: 'a', preferred_username: 'ceo@example.test' } })
  expect((await upstream.signIn()).error).toBe('emailMissing')
})

test('lets in only those who have the required claims, for as long as they have them', async () => {
  const upstream = await oidc({}, { requiredClaims: { hd: 'example.test' } })
  expect((await upstream.signIn()).error).toBe('tenantRefused')
  upstream.person.hd = 'example.test'
  const visitor = await upstream.signedIn()
  upstream.person.hd = 'other.test'
  expect(outcomeOf(await visitor.keepalive())).toBe('401 refreshRefused')
})

describe('Entra ID', () => {
  const overage = {
    _claim_names: { groups: 'src1' },
    _claim_sources: { src1: { endpoint: 'https://graph.example.test/never-called' } },
  }

  test.each(['entra', null])('signs in with a preferred_username and no email (preset %s)', async (preset) => {
    const address = `${unique('ada')}@example.test`
    const upstream = await oidc(
      { person: { sub: 'a' }, inIdToken: { tid: 't1', preferred_username: address } },
      {},
      { preset },
    )
    expect((await upstream.signIn()).user.email).toBe(address)
  })

  test('fetches too many groups from Graph, and never takes a failure there for none', async () => {
    const upstream = await oidc({ inIdToken: overage }, {}, { preset: 'entra' })
    upstream.on('getMemberObjects', () => [200, { value: ['Leads'] }])
    const visitor = await upstream.signedIn()
    expect(rolesOf(visitor.user)).toEqual(['admin'])
    expect(upstream.seen('getMemberObjects')[0].headers.authorization).toMatch(/^Bearer access-token-/)

    upstream.on('getMemberObjects', () => [403, { error: { code: 'Authorization_RequestDenied' } }])
    const outcome = await upstream.signIn()
    expect(outcome.error).toBe('groupsUnavailable')
    expect(await holdfast.reasonOf(outcome)).toMatch(/Grant the application User.Read/)
    expect(outcomeOf(await visitor.keepalive())).toBe('503 providerUnreachable')
    expect(rolesOf((await visitor.me()).body)).toEqual(['admin'])
  })

  describe('with the {tenantid} issuer', () => {
    async function fromTenant(tid, { issuedBy = tid, tenants = ['Tenant-A'], verified = true } = {}) {
      const upstream = await oidc({}, ({ url }) => ({ issuer: `${url}/organizations/v2.0`, tenants }), {
        preset: 'entra',
      })
      upstream.discovery = { issuer: `${upstream.url}/{tenantid}/v2.0` }
      upstream.inIdToken = { tid, iss: `${upstream.url}/${issuedBy}/v2.0`, ...(verified && { xms_edov: true }) }
      return upstream
    }

    test('signs in a listed tenant, and ends its sessions once it is not listed', async () => {
      const upstream = await fromTenant('tenant-a')
      const visitor = await upstream.signedIn()
      expect(outcomeOf(await visitor.keepalive())).toBe('204')
      await holdfast.changeProvider(upstream.id, { config: { tenants: ['tenant-b'] } })
      expect(outcomeOf(await visitor.keepalive())).toBe('401 refreshRefused')
    })

    test.each([
      ['a tenant that is not listed', 'tenant-b', {}, 'tenantRefused'],
      ["a listed tenant's id under another's issuer", 'tenant-a', { issuedBy: 'tenant-b' }, 'invalidResponse'],
      ['an address that is not known to be verified', 'tenant-a', { verified: false }, 'emailNotVerified'],
      ['everyone while no tenant is listed', 'tenant-a', { tenants: [] }, 'providerUnreachable'],
    ])('refuses %s', async (_what, tid, options, error) => {
      expect((await (await fromTenant(tid, options)).signIn()).error).toBe(error)
    })
  })
})
