import { availableParallelism } from 'node:os'
import pLimit from 'p-limit'
import { z } from 'zod'
import { MAX_PASSWORD_LENGTH } from '../../admin-settings/admin-settings.js'
import { randomToken } from '../../secrets/random-token.js'
import { hashArgon2id } from './argon2.js'
import { verifierOf } from './hash-formats.js'

const COST = { memoryCost: 19 * 1024, timeCost: 2, parallelism: 1 }

// argon2 shares Node's four pool threads with token signing and name lookups. One is always left for those.
const limit = pLimit(Math.min(availableParallelism(), 3))

export const typedPassword = z.string().max(MAX_PASSWORD_LENGTH)

// Keyboards differ in how they compose accented letters (NIST SP 800-63B, 5.1.1.2).
const normalized = (password: string): string => password.normalize('NFKC')

export const hashPassword = (password: string): Promise<string> => limit(() => hashArgon2id(normalized(password), COST))

let decoy: Promise<string> | undefined

/** Takes the same time without a hash, so that the time does not tell who has a password. */
export async function verifyPassword(stored: string | undefined, password: string): Promise<boolean> {
  const decoyHash = await (decoy ??= hashPassword(randomToken()))
  const verify = (text: string): Promise<boolean> =>
    limit(() => verifierOf(stored ?? decoyHash)(text)).catch(() => false)
  // An imported hash may be of the password as it was typed.
  const matches =
    (await verify(normalized(password))) || (password !== normalized(password) && (await verify(password)))
  return matches && stored !== undefined
}

/** Throws for a hash that cannot be imported. The message continues a sentence about it. */
export const checkHash = (hash: string): void => void verifierOf(hash)
