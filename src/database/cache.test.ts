import { expect, test } from '@jest/globals'
import { Cache } from './cache.js'
import { ALL } from './changes.js'

test.each([
  ['its topic', 'user:ada', undefined],
  ['one of its tables', 'app', undefined],
  ['everything', ALL, undefined],
  ['another topic', 'user:bob', 'yes'],
  ['another table', 'webhook', 'yes'],
])('a change to %s, while a value is learned or afterwards', async (_what, topic, kept) => {
  let announce
  const cache = new Cache({ subscribe: (listener) => (announce = listener) } as any, { tables: ['app'], max: 10 })
  const learned = { value: 'yes', topic: 'user:ada' }
  await cache.learn('before', async () => learned)
  expect(cache.peek('before')).toBe('yes')

  await cache.learn('during', async () => {
    announce(topic)
    return learned
  })
  expect([cache.peek('before'), cache.peek('during')]).toEqual([kept, kept])
})
