import { createLocalJWKSet, jwtVerify, type JSONWebKeySet } from 'jose'
import { messageOf } from '../environment/operator-error.js'
import { Checklist, Fault, skipped, type Step } from '../providers/checklist.js'

interface Answer {
  status: number
  text: string
}

export interface Account {
  email: string
  password: string
}

const PROXY_FIX = "Check the URL, the proxy in front of Holdfast, and Holdfast's log."

export async function get(url: string, init: RequestInit = {}): Promise<Answer> {
  try {
    const response = await fetch(url, { redirect: 'manual', signal: AbortSignal.timeout(10_000), ...init })
    return { status: response.status, text: await response.text() }
  } catch (error) {
    throw new Fault(
      `${url} does not answer: ${messageOf((error as Error).cause ?? error)}.`,
      'Check the URL, DNS and the proxy, and that Holdfast runs. A private CA goes in NODE_EXTRA_CA_CERTS.',
    )
  }
}

/** What a browser and an app would do, from outside. It changes nothing but one session of `account`. */
export async function smokeTest(base: string, account?: Account): Promise<Step[]> {
  const checklist = new Checklist()
  async function expect(status: number, path: string, init?: RequestInit, fix = PROXY_FIX): Promise<string> {
    const answer = await get(new URL(path, `${base}/`).href, init)
    const code = /"code":"(\w+)"/.exec(answer.text)?.[1] ?? ''
    if (answer.status !== status) {
      throw new Fault(`${path} answered ${`${answer.status} ${code}`.trim()}, and not ${status}.`, fix)
    }
    return answer.text
  }
  const json = async <T>(path: string, init?: RequestInit, fix?: string): Promise<T> =>
    JSON.parse(await expect(200, path, init, fix)) as T
  const post = (body: object): RequestInit => ({
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(body),
  })
  const step = (name: string, check: Parameters<Checklist['step']>[1]): Promise<void> =>
    checklist.step(name, check, PROXY_FIX)

  await step('health', async () => {
    if (!(await expect(200, 'health')).includes('"status":"ok"')) {
      throw new Error('What answers is not Holdfast.')
    }
    return 'It is ready.'
  })
  await step('pages', async () => {
    for (const page of ['login', 'admin']) {
      const script = /<script[^>]* src="([^"]+)"/.exec(await expect(200, page))?.[1]
      if (!script) {
        throw new Error(`${page} has no script.`)
      }
      await expect(200, script, {}, 'HOLDFAST_PUBLIC_URL must have the path under which the proxy serves Holdfast.')
    }
    return 'The login page and the console load.'
  })
  await step('public URL', async () => {
    const { issuer } = await json<{ issuer: string }>('.well-known/openid-configuration')
    return issuer === base
      ? 'This is it.'
      : {
          status: 'warning',
          detail: `Browsers and apps are sent to ${issuer}.`,
          fix: 'Test that URL, or correct HOLDFAST_PUBLIC_URL.',
        }
  })
  await step('providers', async () =>
    (await json<{ items: { id: string }[] }>('api/auth/providers/enabled')).items.map(({ id }) => id).join(', '),
  )
  await step('strangers', async () => {
    for (const path of ['api/auth/me', 'api/users']) {
      await expect(401, path)
    }
    if ((await get(`${base}/metrics`)).status === 200) {
      throw new Error('metrics is public.')
    }
    return 'They are refused.'
  })
  await step('session', async () => {
    if (!account) {
      return skipped('Give --email and --password-file to sign in.')
    }
    type Tokens = { accessToken: string; refreshToken: string }
    const first = await json<Tokens>(
      'api/auth/password',
      post({ ...account, delivery: 'body' }),
      'Use an account with this password, and no second factor.',
    )
    const { accessToken, refreshToken } = await json<Tokens>(
      'api/auth/keepalive',
      post({ refreshToken: first.refreshToken }),
    )
    await jwtVerify(accessToken, createLocalJWKSet(await json<JSONWebKeySet>('.well-known/jwks.json')))
    const signedIn = { headers: { authorization: `Bearer ${accessToken}` } }
    await expect(200, 'api/auth/me', signedIn)
    await expect(200, 'api/auth/logout', { method: 'POST', ...signedIn })
    await expect(401, 'api/auth/me', signedIn)
    await expect(401, 'api/auth/keepalive', post({ refreshToken }))
    return 'It opens, renews, verifies and ends.'
  })
  return checklist.steps
}
