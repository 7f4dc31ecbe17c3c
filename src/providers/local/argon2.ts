import { hash, hashRaw, type Options } from '@node-rs/argon2'
import { timingSafeEqual } from 'node:crypto'

// This library gives a hash's 19 MiB back to the system. With one that uses malloc, glibc keeps them for each thread.

/** The library's own numbers for them. */
const ALGORITHMS: Record<string, Options['algorithm']> = { argon2d: 0, argon2i: 1, argon2id: 2 }
const VERSIONS: Record<string, Options['version']> = { 16: 0, 19: 1 }

const PHC = /^\$(argon2(?:id|i|d))\$(?:v=(\d+)\$)?([mtp=\d,]+)\$([^$]+)\$([^$]+)$/

export type Cost = Required<Pick<Options, 'memoryCost' | 'timeCost' | 'parallelism'>>

export const hashArgon2id = (password: string, cost: Cost): Promise<string> =>
  hash(Buffer.from(password), { ...cost, algorithm: ALGORITHMS.argon2id })

/** The library's own `verify` reads fewer forms than other systems write, such as none with a long salt. */
export async function verifyArgon2(stored: string, password: string): Promise<boolean> {
  const [, name = '', version = '16', parameters = '', salt = '', key = ''] = PHC.exec(stored) ?? []
  if (!(name in ALGORITHMS && version in VERSIONS)) {
    return false
  }

  const valueOf = (letter: string): number => Number(new RegExp(`${letter}=(\\d+)`).exec(parameters)?.[1])
  const expected = Buffer.from(key, 'base64')
  const actual = await hashRaw(Buffer.from(password), {
    algorithm: ALGORITHMS[name],
    version: VERSIONS[version],
    memoryCost: valueOf('m'),
    timeCost: valueOf('t'),
    parallelism: valueOf('p'),
    salt: Buffer.from(salt, 'base64'),
    outputLen: expected.length,
  })
  return timingSafeEqual(actual, expected)
}
