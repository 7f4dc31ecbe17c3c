import { expect, test } from '@jest/globals'
import { Holdfast, outcomeOf } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { closingAfterEach, during } from '../harness/suites.js'

const holdfast = during(() => Holdfast.shared())
const { oidc } = scripted(holdfast)
const closing = closingAfterEach()

async function begun(config = {}) {
  const upstream = await oidc({}, config)
  const visitor = holdfast.visitor()
  return { upstream, visitor, answer: await visitor.answerFrom(upstream.id) }
}

test('two sign-ins begun in two tabs both finish', async () => {
  const { upstream, visitor, answer } = await begun()
  const second = await visitor.answerFrom(upstream.id)
  for (const tab of [second, answer]) {
    expect((await visitor.finish(tab)).user.email).toBe(upstream.person.email)
  }
})

test('the back button gives a plain message, and leaves the session alone', async () => {
  const { visitor, answer } = await begun()
  await visitor.finish(answer)
  expect(await visitor.follow(answer)).toMatchObject({
    error: 'loginExpired',
    text: expect.stringContaining('was already used. Please start again.'),
  })
  expect(outcomeOf(await visitor.keepalive())).toBe('204')
})

test('of five deliveries at once, one reaches the provider', async () => {
  const { upstream, visitor, answer } = await begun()
  await Promise.all(Array.from({ length: 5 }, () => visitor.get(answer.url)))
  expect(upstream.seen('token')).toHaveLength(1)
})

test.each(['query', 'form_post'])('a sign-in finishes only in the browser that began it (%s)', async (responseMode) => {
  const { upstream, visitor, answer } = await begun({ responseMode })
  const other = holdfast.visitor()
  await other.answerFrom(upstream.id)
  expect([(await other.finish(answer)).error, (await other.me()).status]).toEqual(['wrongBrowser', 401])
  expect((await visitor.finish(answer)).user.email).toBe(upstream.person.email)
})

test('whoever began a sign-in cannot collect the answer that another browser posted', async () => {
  const { visitor, answer } = await begun({ responseMode: 'form_post' })
  const parked = (await holdfast.visitor().request('POST', answer.url, answer)).headers.get('location')
  expect((await visitor.finish(parked.replace(/parked=.*/, 'parked=guess'))).error).toBe('loginExpired')
})

test('a sign-in expires', async () => {
  const { visitor, answer } = await begun()
  await holdfast.sql("UPDATE auth_ticket SET expires_at = expires_at - interval '15 minutes'")
  expect((await visitor.finish(answer)).error).toBe('loginExpired')
})

test("one provider's answer is not taken at another's callback", async () => {
  const { upstream, visitor, answer } = await begun()
  expect((await visitor.finish(answer.url.replace(upstream.id, (await oidc()).id))).error).toBe('loginExpired')
})

test('a provider that is disabled meanwhile signs nobody in', async () => {
  const { upstream, visitor, answer } = await begun()
  await holdfast.changeProvider(upstream.id, { enabled: false })
  expect((await visitor.finish(answer)).error).toBe('noProvider')
})

test('a sign-in begun on one instance finishes on another', async () => {
  const { visitor, answer } = await begun()
  await visitor.get(answer.url.replace(holdfast.url, (await closing(holdfast.sibling())).url))
  expect(outcomeOf(await visitor.me())).toBe('200')
})

test('a sign-in ends at a local redirect, and begins for no other', async () => {
  const login = `/api/auth/providers/${(await oidc()).id}/login?redirect=`
  expect((await holdfast.visitor().follow(`${login}/health?a=1`)).url).toBe(`${holdfast.url}/health?a=1`)
  expect(outcomeOf(await holdfast.visitor().get(`${login}//evil.example.test`))).toBe('400 invalidInput')
})
