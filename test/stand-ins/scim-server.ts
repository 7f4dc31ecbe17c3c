import { randomUUID } from 'node:crypto'
import { text } from 'node:stream/consumers'
import { send, WebServer } from '../peers/web-server.js'

/** An app's SCIM server that can misbehave, and that finds a user in constant time. It takes duplicates, so they show. */
export class ScriptedScim extends WebServer {
  token = `token-${randomUUID()}`
  users = new Map<string, any>()
  groups = new Map<string, any>()
  /** Each as `METHOD /path`. */
  requests: string[] = []
  /** May give `[status, body, headers]` in place of the answer. `proceed` does the work, and gives the usual one. */
  intercept?: (request: { method; path; query; body }, proceed: () => any[]) => any
  private index = new Map<string, any>()

  static start(script = {}) {
    const server = Object.assign(new ScriptedScim(), script)
    return server.listen(async (request, response) => {
      const { pathname, searchParams } = new URL(request.url, server.url)
      const sent = await text(request).catch(() => '')
      const asked = {
        method: request.method,
        path: pathname.replace('/scim/v2', ''),
        query: Object.fromEntries(searchParams),
        body: sent && JSON.parse(sent),
      }
      server.requests.push(`${asked.method} ${asked.path}`)
      const isAllowed = request.headers.authorization === `Bearer ${server.token}`
      const proceed = () =>
        isAllowed ? server.answer(asked) : [401, { detail: `Unknown: ${request.headers.authorization}` }]
      const [status, body = '', headers] = (await server.intercept?.(asked, proceed)) ?? proceed()
      send(response, status, body, headers)
    })
  }

  get provisioning() {
    return { url: `${this.url}/scim/v2`, token: this.token }
  }

  get writes() {
    return this.requests.filter((request) => !request.startsWith('GET'))
  }

  named = (userName) => this.index.get(`userName ${userName.toLowerCase()}`)

  groupsOf = (userName) =>
    [...this.groups.values()]
      .filter(({ members }) => members.has(this.named(userName)?.id))
      .map(({ displayName }) => displayName)
      .sort()

  add(user) {
    return this.store({ active: true, ...user, id: randomUUID() })
  }

  delete(user) {
    this.users.delete(user.id)
    this.keysOf(user).forEach((key) => this.index.delete(key))
  }

  private keysOf = ({ userName, externalId }) => [`userName ${userName.toLowerCase()}`, `externalId ${externalId}`]

  private store(user) {
    if (this.users.has(user.id)) {
      this.keysOf(this.users.get(user.id)).forEach((key) => this.index.delete(key))
    }
    this.users.set(user.id, user)
    this.keysOf(user).forEach((key) => this.index.set(key, user))
    return user
  }

  private answer({ method, path, query, body }) {
    const [, collection, id] = path.split('/')
    if (collection !== 'Users' && collection !== 'Groups') {
      return [404, { detail: 'No such endpoint' }]
    }
    const isUser = collection === 'Users'
    const held = (isUser ? this.users : this.groups).get(id)
    if (!id) {
      return method === 'POST' ? [201, isUser ? this.add(body) : this.addGroup(body)] : [200, this.list(isUser, query)]
    }
    if (!held) {
      return [404, { detail: 'No such resource' }]
    }
    if (method === 'GET') {
      return [200, isUser ? held : { ...held, members: [...held.members].map((value) => ({ value })) }]
    }
    if (isUser) {
      return [200, this.store(method === 'PUT' ? body : body.Operations.reduce(patched, held))]
    }
    for (const { op, path, value } of body.Operations) {
      held.members[op === 'add' ? 'add' : 'delete'](op === 'add' ? value[0].value : path.split('"')[1])
    }
    return [204]
  }

  private addGroup({ displayName }) {
    const id = randomUUID()
    this.groups.set(id, { id, displayName, members: new Set() })
    return { id, displayName }
  }

  private list(isUser, { filter, startIndex = 1, count = 100 }) {
    const [, attribute, quoted] = /^(\w+) eq (.+)$/.exec(filter) ?? []
    const value = quoted && JSON.parse(quoted)
    const groups = [...this.groups.values()].map(({ id, displayName }) => ({ id, displayName }))
    let all = groups.filter(({ displayName }) => !filter || displayName === value)
    if (isUser) {
      all = filter ? [this.index.get(`${attribute} ${value.toLowerCase()}`)].filter(Boolean) : [...this.users.values()]
    }
    return { totalResults: all.length, Resources: all.slice(startIndex - 1, startIndex - 1 + Number(count)) }
  }
}

function patched(user, { path, value }) {
  const [parent, name] = path.startsWith('urn:') ? path.split(/:(?=\w+$)/) : path.split('.')
  return { ...user, [parent]: name ? { ...user[parent], [name]: value } : value }
}
