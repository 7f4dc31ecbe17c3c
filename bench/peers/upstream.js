// An OpenID provider that costs next to nothing, so that it hides none of its clients' costs. A token is "<person>.<time>".
import { exportJWK, generateKeyPair, SignJWT } from 'jose'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'

const issuer = `http://127.0.0.1:${process.env.PORT}`
const { privateKey, publicKey } = await generateKeyPair('ES256')

const routes = {
  '/.well-known/openid-configuration': () => ({
    issuer,
    authorization_endpoint: `${issuer}/authorize`,
    token_endpoint: `${issuer}/token`,
    jwks_uri: `${issuer}/keys`,
    userinfo_endpoint: `${issuer}/userinfo`,
    id_token_signing_alg_values_supported: ['ES256'],
  }),
  '/keys': async () => ({ keys: [await exportJWK(publicKey)] }),
  '/token': async (request) => {
    const form = new URLSearchParams(await text(request))
    const [sub, nonce] = (form.get('code') ?? form.get('refresh_token')).split('.')
    const claims = { iss: issuer, aud: 'holdfast', sub, ...(form.has('code') && { nonce }) }
    const id_token = await new SignJWT(claims)
      .setProtectedHeader({ alg: 'ES256' })
      .setIssuedAt()
      .setExpirationTime('5m')
      .sign(privateKey)
    const token = `${sub}.${process.hrtime.bigint()}`
    return { access_token: token, refresh_token: token, token_type: 'Bearer', expires_in: 300, id_token }
  },
  '/userinfo': ({ headers }) => {
    const [sub] = headers.authorization.slice(7).split('.')
    return { sub, email: `o${sub}@example.test`, email_verified: true, name: `Person ${sub}`, groups: ['Staff'] }
  },
}

createServer(async (request, response) =>
  response.setHeader('content-type', 'application/json').end(JSON.stringify(await routes[request.url](request))),
).listen(Number(process.env.PORT), '127.0.0.1')
