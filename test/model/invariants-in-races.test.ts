import { expect, test } from '@jest/globals'
import fc from 'fast-check'
import { Holdfast, outcomeOf, rolesOf } from '../harness/holdfast.js'
import { brokenRules } from '../harness/rules.js'
import { describeWith, during } from '../harness/suites.js'
import { OpenLdap } from '../peers/openldap.js'
import { newPerson, unique } from '../peers/people.js'

const { SEED = '1', RUNS = '6' } = process.env
const ROLES = { Leads: ['admin'], Staff: ['user'], none: [] }

/** Actions with the same first word change one fact, so a step has at most one of them. */
const ACTIONS = [
  'password',
  'directory',
  'directory',
  'keepalive',
  'keepalive',
  'keepalive again',
  'logout',
  'reset',
  'sync',
  'unbind',
  'upstream off',
  'upstream on',
  'upstream on',
  'group Leads',
  'group Staff',
  'group none',
  'scim off',
  'scim on',
  'scim on',
  'admin off',
  'admin on',
  'admin on',
]
const steps = fc.array(
  fc.uniqueArray(fc.constantFrom(...ACTIONS), {
    minLength: 1,
    maxLength: 3,
    selector: (action) => action.replace(/ (?!again).*/, ''),
  }),
  { minLength: 15, maxLength: 15 },
)

describeWith('openldap')('in any interleaving', () => {
  const holdfast = during(() => Holdfast.shared())
  const ldap = during(() => OpenLdap.start({ tls: false }))
  const seen = new Set()

  /** One person, and what the rules say of them. A fact counts for an action only if it held both before and after its step. */
  async function lifeOf(provider, scim, plan) {
    const person = await ldap.add(newPerson({ groups: ['Staff'] }))
    const { id, password } = await holdfast.addUser({ email: person.email })
    const facts = { upstream: 'on', group: 'Staff', scim: 'on', admin: 'on', password, isBound: false }
    const sessions: any[] = []
    const signIn = async (providerId, password) => {
      const visitor = holdfast.visitor()
      const { user } = await visitor.signInWith({ email: person.email, password, provider: providerId })
      if (user) {
        sessions.unshift({ visitor, providerId, hasEnded: false })
      }
      return user
    }

    async function act(action, step, before) {
      const [kind, value] = action.split(' ')
      const [session] = sessions
      const holds = (fact) => !step.some((other) => other.startsWith(fact))
      const isOff = (fact) => before[fact] === 'off' && holds(fact) && (fact !== 'scim' || holds('admin on'))
      const following = (user) =>
        holds('group') &&
        holds('sync') &&
        holds('scim') &&
        holds('unbind') &&
        user.coreIdProvider &&
        expect(rolesOf(user)).toEqual(ROLES[before.group])
      const answered = async (call) => {
        const answer = await call
        expect(answer.status).toBeLessThan(500)
        return answer.status < 300
      }
      switch (kind) {
        case 'password': {
          const user = await signIn('local', before.password)
          if (isOff('admin') || (before.isBound && (holds('unbind') || holds('reset')))) {
            expect(user).toBeUndefined()
          }
          return !!user
        }
        case 'directory': {
          const user = await signIn(provider, person.password)
          if (isOff('upstream') || isOff('admin') || isOff('scim')) {
            expect(user).toBeUndefined()
          }
          if (user) {
            following(user)
          }
          return !!user
        }
        case 'keepalive': {
          if (!session) {
            return undefined
          }
          const hadEnded = session.hasEnded
          const outcome = outcomeOf(await session.visitor.keepalive())
          const isRevoked = session.providerId === provider && (isOff('upstream') || isOff('scim'))
          const isUntouched =
            !hadEnded && before.upstream === 'on' && step.every((other) => /^(keepalive|group)/.test(other))
          expect(outcome).toMatch(
            hadEnded || isRevoked || isOff('admin') ? /^401/ : isUntouched ? /^204/ : /^(204|401)/,
          )
          if (isUntouched) {
            following((await session.visitor.me()).body)
          }
          return outcome === '204'
        }
        case 'logout':
          return session && (await answered(session.visitor.post('/api/auth/logout'))) && (session.hasEnded = true)
        case 'reset': {
          const password = unique('New password 1 ')
          const earlier = [...sessions]
          if (!(await answered(holdfast.admin.post(`/api/auth/${id}/password`, { password })))) {
            return false
          }
          for (const session of earlier) {
            session.hasEnded = true
          }
          return !!(facts.password = password)
        }
        case 'sync':
          return (await holdfast.admin.post(`/api/providers/${provider}/sync`)).body.status === 'done'
        case 'unbind':
          return answered(holdfast.admin.post(`/api/users/${id}/unbind`))
        case 'scim': {
          const Operations = [{ op: 'replace', path: 'active', value: value === 'on' }]
          return (
            (await answered(scim.patch(`/scim/v2/Users/${id}`, { Operations }))) &&
            !!(facts.scim = holds('admin on') ? value : 'on')
          )
        }
        case 'admin':
          // An admin who enables an account overrules the provider that disabled it.
          if (value === 'on') {
            facts.scim = 'on'
          }
          await answered(holdfast.admin.patch(`/api/users/${id}`, { disabled: value === 'off' }))
          break
        case 'group':
          await ldap.change(person, { groups: value === 'none' ? [] : [value] })
          break
        default:
          await ldap.admin.modify(person.dn, { pwdAccountLockedTime: value === 'off' ? '000001010000Z' : [] })
      }
      return !!(facts[kind] = value)
    }

    for (const step of plan) {
      const before = { ...facts }
      await Promise.all(step.map(async (action) => seen.add(`${action} ${await act(action, step, before)}`)))
      const { body: user } = await holdfast.admin.get(`/api/users/${id}`)
      facts.isBound = !!user.coreIdProvider
      expect([await brokenRules(holdfast), facts.admin === 'off' && !user.disabled]).toEqual([[], false])
      for (const session of sessions) {
        const { status } = await session.visitor.me()
        expect([session.hasEnded, status]).not.toEqual([true, 200])
        session.hasEnded = status === 401
      }
    }
  }

  test("the design's rules hold after each step", async () => {
    await holdfast.admin.patch('/api/settings', { passwordPriority: 'local' })
    const { id } = await holdfast.addCoreProvider({ ...ldap.settings(), syncLimitPercent: 100 }, ldap.group)
    const scim = holdfast.visitor({
      authorization: `Bearer ${(await holdfast.create(`providers/${id}/scim-token`)).token}`,
    })
    await fc.assert(
      fc.asyncProperty(steps, (plan) => lifeOf(id, scim, plan)),
      { seed: Number(SEED), numRuns: Number(RUNS), endOnFailure: true },
    )
    const bothWays = ['password', 'directory', 'keepalive'].flatMap((action) => [`${action} true`, `${action} false`])
    expect([...seen]).toEqual(
      expect.arrayContaining([...bothWays, 'sync true', 'scim off true', 'reset true', 'unbind true']),
    )
  }, 600_000)
})
