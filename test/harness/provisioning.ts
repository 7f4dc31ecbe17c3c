import { unique } from '../peers/people.js'
import { eventually } from '../peers/processes.js'

/** What an admin does about people's access, and sees of it. */
export function accessAdmin(holdfast) {
  const ask = async (method, path, body?) => {
    const { status, body: answer, text } = await holdfast.admin[method](`/api/${path}`, body)
    if (status >= 300) {
      throw new Error(`${method} /api/${path} answered ${status}: ${text}`)
    }
    return answer
  }
  const reportOn = async (user, app) =>
    (await ask('get', `users/${user.id}/access`)).items.find(({ appId }) => appId === app.id)
  return {
    ask,
    reportOn,

    /** An organization of its own keeps a test's app from other tests' people. */
    async team() {
      const { id } = await holdfast.create('organizations', { id: unique('org'), name: 'Team' })
      const add = async (role = 'user', fields = {}) => {
        const user = await holdfast.addUser(fields)
        await ask('post', `organizations/${id}/members`, { userId: user.id, role })
        return user
      }
      return {
        id,
        access: [{ organization: id }],
        add,
        setRole: (user, role) => ask('patch', `organizations/${id}/members/${user.id}`, { role }),
        remove: (user) => ask('delete', `organizations/${id}/members/${user.id}`),
      }
    },

    edit: (user, patch) => ask('patch', `users/${user.id}`, patch),
    pass: (app, options = {}) => ask('post', `apps/${app.id}/provisioning/sync`, options),

    /** The latest pass, once it is over. */
    lastPass: (app) =>
      eventually(async () => {
        const [latest] = (await ask('get', `apps/${app.id}/provisioning/sync`)).items
        return latest?.finishedAt && latest
      }, 'the pass'),

    async untilReported(user, app, status) {
      let item
      await eventually(async () => (item = await reportOn(user, app))?.status === status).catch(() => {
        throw new Error(`The report never said ${status}, but ${JSON.stringify(item)}`)
      })
      return item
    },
  }
}
