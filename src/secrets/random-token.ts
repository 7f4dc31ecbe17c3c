import { hash, randomBytes } from 'node:crypto'

export const randomToken = (): string => randomBytes(32).toString('base64url')

/** What is stored in place of a token. A random token is too long to guess, so a fast hash will do. */
export const hashToken = (token: string): string => hash('sha256', token, 'base64url')
