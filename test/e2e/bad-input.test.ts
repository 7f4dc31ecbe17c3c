import { expect, test } from '@jest/globals'
import fc from 'fast-check'
import { Holdfast, PASSWORD } from '../harness/holdfast.js'
import { during } from '../harness/suites.js'
import { Smtp } from '../peers/smtp.js'

const smtp = during(() => Smtp.start())
const holdfast = during(() => Holdfast.start({ ...smtp.env, HOLDFAST_THROTTLE_ACCOUNT_FAILURES: '100000' }))

const nested = (depth) => (depth === 0 ? 1 : { a: [nested(depth - 1)] })

// None of these is a URL, so no input can send the service anywhere.
const odd = fc.constantFrom<any>(
  null,
  true,
  0,
  -1,
  1.5,
  1e308,
  2 ** 53,
  '',
  ' ',
  '\0',
  'a\0b',
  '\ud800',
  'é',
  '%',
  '__proto__',
  'x'.repeat(5000),
  '0000-00-00',
  '9999-12-31',
  [],
  [null],
  [[]],
  Array(3000).fill('a'),
  {},
  { '\0': 1 },
  { toString: 1 },
  nested(200),
)

/** Values that pass, so that the odd one beside them gets further than the first check. */
const SOUND = {
  id: 'id',
  name: 'Name',
  email: 'fuzz@example.test',
  password: PASSWORD,
  currentPassword: PASSWORD,
  token: 'token',
  totp: '123456',
  role: 'user',
  host: 'fuzz.localhost',
  provider: 'local',
  type: 'ldap',
  config: {},
  scopes: ['audit:read'],
  passkey: { id: 'id', response: {} },
}

/** The routes that take a merge patch have no fields in the document, so theirs are those of what they patch. */
const fieldsOf = ({ requestBody, responses }) => {
  const schema = requestBody?.content?.['application/json']?.schema
  return (
    schema &&
    (schema.properties
      ? schema
      : { properties: responses[200]?.content?.['application/json']?.schema?.properties ?? {} })
  )
}

test('no route answers 500 to bad input, and a refusal of it names a field', async () => {
  const user = await holdfast.addUser()
  await holdfast.create('organizations/acme/members', { userId: user.id, role: 'user', department: 'sales' })
  const { id: webhook } = await holdfast.create('webhooks', { url: holdfast.url, enabled: false })
  const { id: provider } = await holdfast.addProvider({
    type: 'ldap',
    enabled: false,
    config: { url: `ldap://127.0.0.1:${smtp.port}`, baseDn: 'dc=test', timeoutSeconds: 0.1 },
  })
  const ids = {
    users: user.id,
    organizations: 'acme',
    sites: (await holdfast.addSite()).id,
    providers: provider,
    auth: provider,
    webhooks: webhook,
  }

  const operations = (await holdfast.operations()).filter(({ path }) => path !== '/api/auth/logout')
  expect(operations.length).toBeGreaterThan(90)
  // Deletions last, since they take away what the others work on.
  for (const operation of operations.sort((a, b) => Number(a.method === 'DELETE') - Number(b.method === 'DELETE'))) {
    const { method, path, parameters = [] } = operation
    const { properties = {}, required = [] } = fieldsOf(operation) ?? {}
    const places = [
      ...parameters.map((parameter) => `${parameter.in}.${parameter.name}`),
      ...Object.keys(properties).map((name) => `body.${name}`),
      ...(method === 'GET' ? [] : ['body']),
    ]
    if (places.length === 0) {
      continue
    }

    const property = fc.asyncProperty(fc.constantFrom(...places), odd, async (place, value) => {
      const [where, name] = place.split('.')
      const encoded = encodeURIComponent(
        (typeof value === 'string' ? value.toWellFormed() : JSON.stringify(value)).slice(0, 6000),
      )
      const sound = { id: ids[path.split('/')[2]], userId: user.id, departmentId: 'sales' }
      const url = path.replace(/\{(\w+)\}/g, (_, part) =>
        where === 'path' && part === name ? encoded : (sound[part] ?? 'none'),
      )
      const fields = Object.fromEntries(required.map((field) => [field, SOUND[field] ?? sound[field]]))
      const body =
        method === 'GET'
          ? undefined
          : JSON.stringify(where !== 'body' ? fields : name ? { ...fields, [name]: value } : value)
      const answer = await holdfast.admin.request(method, url + (where === 'query' ? `?${name}=${encoded}` : ''), {
        body,
        headers: { 'content-type': 'application/json' },
      })
      expect([`${method} ${path}`, answer.status]).not.toEqual([expect.anything(), 500])
      if (answer.body?.code === 'invalidInput' && where === 'body' && name) {
        expect([path, answer.body.errors[0].path]).toEqual([path, expect.stringMatching(/\w/)])
      }
    })
    await fc.assert(property, { seed: 1, numRuns: 8 * places.length, endOnFailure: true })
  }
  expect((await holdfast.admin.me()).status).toBe(200)
}, 240_000)
