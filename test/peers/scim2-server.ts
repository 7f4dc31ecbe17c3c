import { dirname, join } from 'node:path'
import { Child, freePort, listens } from './processes.js'
import { pythonOf } from './pypi.js'

const TOKEN = 'the-scim-token'

/** Real scim2-server, at its defaults and with a token. */
export async function startScimServer() {
  const port = await freePort()
  const child = new Child(join(dirname(pythonOf('scim2-server')), 'scim2-server'), [
    '--port',
    port,
    '--bearer-token',
    TOKEN,
  ])
  await child.until(() => listens(port))
  const url = `http://127.0.0.1:${port}/v2`
  const call = async (method, path, body?): Promise<any> => {
    const headers = { authorization: `Bearer ${TOKEN}`, 'content-type': 'application/scim+json' }
    const answer = await fetch(`${url}/${path}`, { method, headers, body: body && JSON.stringify(body) })
    const text = await answer.text()
    if (!answer.ok) {
      throw new Error(`scim2-server answered ${answer.status} to ${method} ${path}: ${text}`)
    }
    return text && JSON.parse(text)
  }
  const all = async (collection) => (await call('GET', `${collection}?count=1000`)).Resources ?? []
  const named = async (userName) => (await all('Users')).find((user) => user.userName.toLowerCase() === userName)
  return {
    provisioning: { url, token: TOKEN },
    call,
    all,
    named,
    async groupsOf(userName) {
      const { id } = await named(userName)
      const groups = (await all('Groups')).filter(({ members }) => members?.some(({ value }) => value === id))
      return groups.map(({ displayName }) => displayName).sort()
    },
    /** From its own log. */
    countWrites: () => child.output.match(/"(POST|PUT|PATCH|DELETE) /g)?.length ?? 0,
    close: () => child.stop(),
  }
}
