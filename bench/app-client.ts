import { decodeJwt } from 'jose'
import { createHash } from 'node:crypto'
import { expectAnswer, postForm, request, type Answer, type Send, type Work } from './load.js'

export const REDIRECT_URI = 'https://app.example.test/back'
export const SCOPE = 'openid profile email'

const VERIFIER = 'the-verifier-of-every-sign-in-that-the-benchmark-makes'
const CHALLENGE = createHash('sha256').update(VERIFIER).digest('base64url')

export type Endpoints = Record<'authorization' | 'token' | 'userinfo' | 'introspection' | 'revocation', string>

/** Someone who is signed in at the issuer. */
export interface Browser {
  sub: string
  email: string
  cookie: string
}

export async function endpointsOf(issuer: string): Promise<Endpoints> {
  const found = (await (await fetch(`${issuer}/.well-known/openid-configuration`)).json()) as Record<string, string>
  const names = ['authorization', 'token', 'userinfo', 'introspection', 'revocation']
  return Object.fromEntries(names.map((name) => [name, found[`${name}_endpoint`]])) as Endpoints
}

/** An app with a secret, and the tokens that it holds. It sends the same requests to any issuer, and checks each answer. */
export class AppClient {
  readonly accessTokens: string[] = []
  readonly refreshTokens: string[] = []
  private readonly credentials: Record<string, string>
  private latestOwnToken = ''

  constructor(
    readonly endpoints: Endpoints,
    readonly id: string,
    secret: string,
    private readonly browserOf: (index: number) => Browser,
  ) {
    this.credentials = { authorization: `Basic ${btoa(`${id}:${secret}`)}` }
  }

  authorizationUrl(index: number): string {
    const query = new URLSearchParams({
      client_id: this.id,
      response_type: 'code',
      redirect_uri: REDIRECT_URI,
      scope: SCOPE,
      state: `state${index}`,
      nonce: `nonce${index}`,
      code_challenge: CHALLENGE,
      code_challenge_method: 'S256',
    })
    return `${this.endpoints.authorization}?${query.toString()}`
  }

  /** Takes the redirect that brings the code. */
  async redeem(send: Send, index: number, { status, head }: Answer): Promise<void> {
    const back = URL.parse(/\r\nlocation: (.*)/i.exec(head)?.[1] ?? '')?.searchParams
    const code = back?.get('code')
    if (!code || back?.get('state') !== `state${index}`) {
      throw new Error(`Expected a redirect with a code, and got ${status}:\n${head}`)
    }
    const form = { grant_type: 'authorization_code', code, redirect_uri: REDIRECT_URI, code_verifier: VERIFIER }
    await this.getTokens(send, index, form, `nonce${index}`)
  }

  async getTokens(send: Send, index: number, form: Record<string, string>, nonce?: string): Promise<void> {
    const answer = await send(postForm(this.endpoints.token, form, this.credentials))
    expectAnswer(answer, 200, 'id_token')
    const tokens = JSON.parse(answer.body) as Record<'access_token' | 'refresh_token' | 'id_token', string>
    const claims = decodeJwt(tokens.id_token)
    const { sub, email } = this.browserOf(index)
    const isTheirs = claims.sub === sub || (!sub && claims.email === email)
    if (!isTheirs || (nonce && claims.nonce !== nonce) || tokens.access_token === this.accessTokens[index]) {
      throw new Error(`These are not new tokens for ${email}: ${answer.body}`)
    }
    this.accessTokens[index] = tokens.access_token
    this.refreshTokens[index] = tokens.refresh_token
  }

  /** From a live session: the authorization, and the exchange of its code. */
  readonly signIn: Work = async (send, index) => {
    const { cookie } = this.browserOf(index)
    await this.redeem(send, index, await send(request('GET', this.authorizationUrl(index), { cookie })))
  }

  readonly refresh: Work = (send, index) =>
    this.getTokens(send, index, { grant_type: 'refresh_token', refresh_token: this.refreshTokens[index]! })

  readonly clientCredentials: Work = async (send) => {
    const answer = await send(postForm(this.endpoints.token, { grant_type: 'client_credentials' }, this.credentials))
    expectAnswer(answer, 200, 'access_token')
    const token = (JSON.parse(answer.body) as { access_token: string }).access_token
    if (token === this.latestOwnToken) {
      throw new Error('The same token came twice.')
    }
    this.latestOwnToken = token
  }

  readonly userinfo: Work = async (send, index) =>
    expectAnswer(await this.askUserinfo(send, index), 200, `"${this.browserOf(index).email}"`)

  readonly introspection: Work = async (send, index) => {
    const answer = await this.post(send, 'introspection', index)
    expectAnswer(answer, 200, '"active":true')
    expectAnswer(answer, 200, `"${this.browserOf(index).sub}"`)
  }

  /** A token that has just passed both checks must fail both as soon as it is revoked. */
  readonly revocation: Work = async (send, index) => {
    await this.userinfo(send, index)
    await this.introspection(send, index)
    expectAnswer(await this.post(send, 'revocation', index), 200)
    expectAnswer(await this.askUserinfo(send, index), 401)
    expectAnswer(await this.post(send, 'introspection', index), 200, '"active":false')
  }

  private askUserinfo(send: Send, index: number): Promise<Answer> {
    return send(request('GET', this.endpoints.userinfo, { authorization: `Bearer ${this.accessTokens[index]}` }))
  }

  private post(send: Send, endpoint: keyof Endpoints, index: number): Promise<Answer> {
    return send(postForm(this.endpoints[endpoint], { token: this.accessTokens[index]! }, this.credentials))
  }
}
