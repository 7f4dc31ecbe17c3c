import { Injectable } from '@nestjs/common'
import { Secret, TOTP } from 'otpauth'
import type { Transaction } from '../database/database.js'
import { KeyRing } from '../secrets/key-ring.js'
import { hashToken } from '../secrets/random-token.js'

const RECOVERY_CODES = 10

const rowOf = (userId: string): string => `totp_factor/${userId}`
const tidied = (code: string): string => code.normalize('NFKC').replace(/[\s-]/g, '').toUpperCase()
const recoveryHash = (userId: string, code: string): string => hashToken(`${userId}:${tidied(code)}`)

/** The time step that a code is for: this one, or the one before or after it (RFC 6238, 5.2). */
function stepOf(secret: string, code: string): number | undefined {
  const totp = new TOTP({ secret })
  const timestamp = Date.now()
  const delta = /^\d{6}$/.test(tidied(code)) ? totp.validate({ token: tidied(code), timestamp, window: 1 }) : null
  return delta === null ? undefined : totp.counter({ timestamp }) + delta
}

export function newTotpSecret(issuer: string, label: string): { secret: string; uri: string } {
  const secret = new Secret({ size: 20 })
  return { secret: secret.base32, uri: new TOTP({ issuer: issuer.replaceAll(':', ' '), label, secret }).toString() }
}

/** The second factors that are typed: TOTP, and recovery codes. Each code works once. */
@Injectable()
export class Codes {
  constructor(private readonly ring: KeyRing) {}

  /** False unless `code` shows that the person's app has the secret. */
  async setTotp(tx: Transaction, userId: string, secret: string, code: string): Promise<boolean> {
    const lastStep = stepOf(secret, code)
    if (lastStep === undefined) {
      return false
    }
    const factor = { lastStep, sealed: this.ring.seal(rowOf(userId), secret) }
    await tx.totpFactor.upsert({ where: { userId }, create: { userId, ...factor }, update: factor })
    return true
  }

  /** They replace the earlier ones. Each has 80 random bits, so a fast hash will do. */
  async newRecoveryCodes(tx: Transaction, userId: string): Promise<string[]> {
    const codes = Array.from({ length: RECOVERY_CODES }, () =>
      new Secret({ size: 10 }).base32.replace(/.{4}(?!$)/g, '$&-'),
    )
    await tx.recoveryCode.deleteMany({ where: { userId } })
    await tx.recoveryCode.createMany({ data: codes.map((code) => ({ userId, hash: recoveryHash(userId, code) })) })
    return codes
  }

  /** Uses a code up, and says which kind it was. */
  async redeem(tx: Transaction, userId: string, code: string): Promise<'totp' | 'recoveryCode' | undefined> {
    if ((await tx.recoveryCode.deleteMany({ where: { userId, hash: recoveryHash(userId, code) } })).count) {
      return 'recoveryCode'
    }
    const factor = await tx.totpFactor.findUnique({ where: { userId } })
    const lastStep = factor ? stepOf(this.ring.open<string>(rowOf(userId), factor.sealed), code) : undefined
    if (lastStep === undefined) {
      return undefined
    }
    const { count } = await tx.totpFactor.updateMany({
      where: { userId, lastStep: { lt: lastStep } },
      data: { lastStep },
    })
    return count ? 'totp' : undefined
  }
}
