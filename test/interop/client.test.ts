import { beforeAll, expect, test } from '@jest/globals'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { browsing } from '../harness/browser.js'
import { Holdfast, ROOT } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { closingAfterEach, describeWith, during } from '../harness/suites.js'
import { eventually } from '../peers/processes.js'
import { WebServer } from '../peers/web-server.js'

// An application on another origin, with the library as it is published. Time is moved on the page's clock, and by
// dropping the access cookie, as its Max-Age would.
describeWith('chromium')('the browser library', () => {
  const holdfast = during(() => Holdfast.shared())
  const app = during(() =>
    new WebServer().listen(({ url }, response) => {
      const file = { '/openapi-fetch.js': 'node_modules/openapi-fetch/dist/index.mjs' }[url] ?? `dist/client${url}`
      if (url.endsWith('.js')) {
        return response.setHeader('content-type', 'text/javascript').end(readFileSync(join(ROOT, file)))
      }
      response.setHeader('content-type', 'text/html')
        .end(`<script type="importmap">{"imports": {"openapi-fetch": "/openapi-fetch.js"}}</script>
        <script type="module">import { Holdfast } from '/index.js'; window.holdfast = new Holdfast({ url: new URLSearchParams(location.search).get('at') ?? '${holdfast.url}', checkSeconds: 2 })</script>`)
    }),
  )
  const open = browsing()
  const closing = closingAfterEach()
  const standIns = scripted(holdfast)
  const appUrl = () => app.url.replace('127.0.0.1', 'localhost')

  beforeAll(() => holdfast.admin.patch('/api/settings', { allowedOrigins: [appUrl()] }))

  const stateOf = (tab) => tab.evaluate('holdfast.state')
  const reaches = (tab, status) =>
    eventually(async () => (await tab.evaluate('window.holdfast?.state.status').catch(() => {})) === status, status)

  /** Three tabs of a browser that is signed in through a provider, and the statuses of its keepalives. */
  async function signedIn() {
    const upstream = await standIns.oidc()
    const first = await open(appUrl(), (page) => page.context().clock.install())
    await reaches(first, 'signedOut')
    await first.evaluate(`holdfast.signIn({ provider: '${upstream.id}' })`)
    await reaches(first, 'signedIn')
    const tabs = [first, await first.newTab(appUrl()), await first.newTab(appUrl())]
    await Promise.all(tabs.map((tab) => reaches(tab, 'signedIn')))
    const context = first.context()
    const keepalives: any[] = []
    context.on(
      'response',
      (answer) =>
        answer.url().endsWith('/keepalive') && answer.request().method() === 'POST' && keepalives.push(answer.status()),
    )
    const settled = async () => {
      await Promise.all(tabs.map((tab) => tab.evaluate('holdfast.currentUser()')))
      await sleep(150)
    }
    return {
      upstream,
      tabs,
      keepalives,
      settled,
      expire: () => context.clearCookies({ name: 'holdfast_access' }),
      /** As when a laptop sleeps: the clock jumps, and each timer fires at most once. */
      pass: (seconds) => context.clock.fastForward(seconds * 1000).then(settled),
    }
  }

  test('is what the package exports', () => {
    const { exports } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
    const declared = (name) =>
      readFileSync(fileURLToPath(new URL(exports[name].replace(/js$/, 'd.ts'), `file://${ROOT}`)), 'utf8')
    expect([declared('./client'), declared('./client/react')]).toEqual([
      expect.stringContaining('class Holdfast'),
      expect.stringContaining('useSession'),
    ])
  })

  test('in real time, renews ahead of expiry while the person is active, and then lets the idle timeout come', async () => {
    const brief = await closing(holdfast.sibling({ HOLDFAST_SESSION_IDLE_SECONDS: '6' }))
    const tab = await open(`${appUrl()}/?at=${brief.url}`)
    const { email, password } = await holdfast.addUser()
    await reaches(tab, 'signedOut')
    await tab.evaluate(`holdfast.signInWithPassword(${JSON.stringify({ username: email, password })})`)
    for (let renewals = 0; renewals < 2; renewals++) {
      const renewed = tab.waitForResponse(
        (answer) => answer.url().endsWith('/keepalive') && answer.request().method() === 'POST',
      )
      await sleep(500).then(() => tab.keyboard.press('a'))
      expect((await renewed).status()).toBe(204)
    }
    await reaches(tab, 'signedOut')
    expect((await stateOf(tab)).reason).toBe('sessionExpired')
  })

  test('catches up after sleep with one keepalive for all tabs, then rests until the person is back', async () => {
    const { upstream, tabs, keepalives, expire, pass, settled } = await signedIn()
    upstream.person.name = 'Ada Lovelace'
    await expire().then(() => pass(3600))
    await eventually(async () =>
      (await Promise.all(tabs.map(stateOf))).every(({ user }) => user.name === 'Ada Lovelace'),
    )
    expect(keepalives).toEqual([204])

    await expire().then(() => pass(3600))
    const poll = () =>
      tabs[1].evaluate(
        `holdfast.fetch('${holdfast.url}/api/auth/me', { credentials: 'include' }).then(({ status }) => status)`,
      )
    expect([await poll(), keepalives, (await stateOf(tabs[1])).status]).toEqual([401, [204], 'signedIn'])
    await tabs[1].keyboard.press('a')
    expect([await poll(), await settled(), keepalives]).toEqual([200, undefined, [204, 204]])
  })

  test('backs off together on 503, keeps the user, and recovers', async () => {
    const { upstream, tabs, keepalives, expire, pass } = await signedIn()
    await upstream.pause()
    await expire()
    const times: number[] = []
    while (keepalives.length < 4) {
      await pass(1)
      if (keepalives.length > times.length) {
        times.push(await tabs[0].evaluate('Date.now() / 1000'))
      }
    }
    // Retry-After is 5 s, and the doubling passes that at the third failure. Each time is read up to a step late.
    const pauses = times.slice(1).map((time, index) => time - times[index]!)
    expect([keepalives, pauses.map((pause, index) => pause > [3, 3, 6][index]!)]).toEqual([
      Array(4).fill(503),
      Array(3).fill(true),
    ])
    expect((await Promise.all(tabs.map(stateOf))).map(({ status, interrupted }) => [status, !!interrupted])).toEqual(
      Array(3).fill(['signedIn', true]),
    )
    await upstream.resume()
    await pass(25)
    await eventually(async () => (await Promise.all(tabs.map(stateOf))).every(({ interrupted }) => !interrupted))
    expect(keepalives.slice(4)).toEqual([204])
  })

  test('tells every tab of a 401, of a sign-in and of a sign-out', async () => {
    const { upstream, tabs } = await signedIn()
    // No timer runs, so whatever the others learn, they were told.
    await tabs[0].context().clock.pauseAt(Date.now() + 10_000)
    await holdfast.changeProvider(upstream.id, { emailDomains: ['elsewhere.test'] })
    await tabs[0].evaluate('void holdfast.keepalive()')
    await Promise.all(tabs.map((tab) => reaches(tab, 'signedOut')))
    expect((await stateOf(tabs[2])).reason).toBe('refreshRefused')
    await tabs[0].context().clock.runFor(110)

    const { email, password } = await holdfast.addUser()
    const signIn = (password) =>
      tabs[1].evaluate(
        `holdfast.signInWithPassword(${JSON.stringify({ username: email, password })}).catch(({ code, reference }) => ({ code, reference }))`,
      )
    expect(await signIn('wrong')).toEqual({ code: 'badCredentials', reference: expect.any(String) })
    expect((await signIn(password)).email).toBe(email)
    await Promise.all(tabs.map((tab) => reaches(tab, 'signedIn')))
    await tabs[2].evaluate('holdfast.signOut()')
    await Promise.all(tabs.map((tab) => reaches(tab, 'signedOut')))
  })
})
