import { unique } from '../peers/people.js'
import { outcomeOf } from './holdfast.js'

// Steps that the suites on who gets in have in common.

export const newAddress = (name = 'bea') => `${unique(name)}@example.test`

/** The outcome of each visitor's `/me`. */
export const statesOf = async (...visitors) =>
  (await Promise.all(visitors.map((visitor) => visitor.me()))).map(outcomeOf)

export async function keyOf(holdfast, maker, more = {}) {
  const { status, body, text } = await maker.post('/api/api-keys', {
    name: 'Key',
    scopes: ['organizations:write'],
    ...more,
  })
  if (status !== 201) {
    throw new Error(`No key was made: ${text}`)
  }
  const visitor = holdfast.visitor({ 'x-api-key': body.key })
  return Object.assign(visitor, body, { works: async () => outcomeOf(await visitor.get('/api/organizations')) })
}

/** A provider's SCIM client. */
export async function scimOf(holdfast, providerId) {
  const { token } = await holdfast.create(`providers/${providerId}/scim-token`)
  const visitor = holdfast.visitor({ authorization: `Bearer ${token}` })
  const patch = (path, ...Operations) => visitor.patch(`/scim/v2/${path}`, { Operations })
  const membership =
    (op) =>
    (group, { id }) =>
      patch(`Groups/${group.id}`, { op, path: 'members', value: [{ value: id }] })
  return {
    visitor,
    post: (userName, more = {}) => visitor.post('/scim/v2/Users', { userName, ...more }),
    add: async (userName, more = {}) => (await visitor.post('/scim/v2/Users', { userName, ...more })).body,
    set: ({ id }, value) => patch(`Users/${id}`, { op: 'replace', value }),
    group: async (displayName, ...members) =>
      (await visitor.post('/scim/v2/Groups', { displayName, members: members.map(({ id }) => ({ value: id })) })).body,
    join: membership('add'),
    leave: membership('remove'),
  }
}

export const accountOf = async (holdfast, { id }) => (await holdfast.admin.get(`/api/users/${id}`)).body

/** Makes a user's sign-ins older than a proof of their presence may be. */
export const ageSignIns = (holdfast, { id }) =>
  holdfast.sql("UPDATE auth_session SET created_at = now() - interval '11 minutes' WHERE user_id = $1", id)
