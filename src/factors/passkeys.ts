import { Injectable } from '@nestjs/common'
import type * as WebAuthn from '@simplewebauthn/server'
import { z } from 'zod'
import type { UserView } from '../accounts/user-view.js'
import { Database } from '../database/database.js'
import type { Passkey, Prisma } from '../database/generated/client.js'
import { Client, networkOf, type Site } from '../http/route-access.js'
import { Tickets, type TicketKind } from '../secrets/tickets.js'

/** Behind the challenge itself. It names the site, and for a new passkey the account. */
const CHALLENGE: TicketKind<string> = { name: 'passkey-challenge', seconds: 300 }

export const credential = z
  .looseObject({ id: z.string().max(2000), response: z.looseObject({}) })
  .describe("What the browser's PublicKeyCredential gives for toJSON().")

export type Credential = z.infer<typeof credential>

const webAuthn = (): Promise<typeof WebAuthn> => import('@simplewebauthn/server')
const bytesOf = (token: string): Uint8Array<ArrayBuffer> => new Uint8Array(Buffer.from(token, 'base64url'))
const rpIdOf = (site: Site): string => new URL(site.url).hostname

/** A passkey is discoverable and verifies its user, so it is two factors by itself. A failure throws its reason. */
@Injectable()
export class Passkeys {
  constructor(
    private readonly db: Database,
    private readonly tickets: Tickets,
  ) {}

  async creationOptions({ id, email, name }: UserView, site: Site, rpName: string): Promise<object> {
    const known = await this.db.passkey.findMany({ where: { userId: id, rpId: rpIdOf(site) } })
    return (await webAuthn()).generateRegistrationOptions({
      rpName,
      rpID: rpIdOf(site),
      userID: Buffer.from(id),
      userName: email,
      userDisplayName: name,
      challenge: bytesOf(await this.tickets.issue(CHALLENGE, `${site.url} ${id}`)),
      excludeCredentials: known.map(({ credentialId }) => ({ id: credentialId })),
      authenticatorSelection: { residentKey: 'required', userVerification: 'required' },
    })
  }

  async verifyCreation(
    userId: string,
    response: Credential,
    site: Site,
  ): Promise<Omit<Prisma.PasskeyUncheckedCreateInput, 'name'>> {
    // Attestation is not asked for. Checking one that came anyway would fetch whatever URLs its certificates name.
    const { decodeAttestationObject } = await import('@simplewebauthn/server/helpers')
    const attestation = decodeAttestationObject(Buffer.from(String(response.response.attestationObject), 'base64url'))
    if (!['none', 'packed'].includes(attestation.get('fmt')) || attestation.get('attStmt').get('x5c')) {
      throw new Error('It has an attestation, which was not asked for')
    }

    const { registrationInfo } = await (
      await webAuthn()
    ).verifyRegistrationResponse({
      ...this.expected(site, `${site.url} ${userId}`),
      response: response as unknown as WebAuthn.RegistrationResponseJSON,
    })
    if (!registrationInfo) {
      throw new Error('Its signature is wrong')
    }
    const { id, publicKey, counter } = registrationInfo.credential
    return { userId, credentialId: id, publicKey, counter, rpId: rpIdOf(site) }
  }

  /** The same for everyone, so it tells nothing about any account. */
  async requestOptions({ site, ip }: Client): Promise<object> {
    return (await webAuthn()).generateAuthenticationOptions({
      rpID: rpIdOf(site),
      challenge: bytesOf(await this.tickets.issueToStranger(networkOf(ip), CHALLENGE, site.url)),
      userVerification: 'required',
    })
  }

  async verify(response: Credential, site: Site): Promise<Passkey> {
    const passkey = await this.db.passkey.findUnique({ where: { credentialId: response.id, rpId: rpIdOf(site) } })
    if (!passkey) {
      throw new Error('No account on this site has this passkey')
    }
    const { verified, authenticationInfo } = await (
      await webAuthn()
    ).verifyAuthenticationResponse({
      ...this.expected(site, site.url),
      response: response as unknown as WebAuthn.AuthenticationResponseJSON,
      credential: { id: passkey.credentialId, publicKey: passkey.publicKey, counter: Number(passkey.counter) },
    })
    if (!verified) {
      throw new Error('Its signature is wrong')
    }

    await this.db.passkey.updateMany({
      where: { id: passkey.id },
      data: { counter: authenticationInfo.newCounter, lastUsedAt: new Date() },
    })
    return passkey
  }

  private expected(
    site: Site,
    purpose: string,
  ): {
    expectedChallenge: (challenge: string) => Promise<boolean>
    expectedOrigin: string
    expectedRPID: string
    requireUserVerification: true
  } {
    return {
      expectedChallenge: async (challenge) => (await this.tickets.take(CHALLENGE, challenge)) === purpose,
      expectedOrigin: new URL(site.url).origin,
      expectedRPID: rpIdOf(site),
      requireUserVerification: true,
    }
  }
}
