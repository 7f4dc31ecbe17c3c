import { SAML } from '@node-saml/node-saml'

const saml = new SAML({
  idpCert: process.env.CERTIFICATE,
  issuer: 'bare',
  callbackUrl: 'bare',
  audience: false,
  wantAuthnResponseSigned: false,
})

/** @type {(form: { SAMLResponse: string }) => Promise<string>} */
export default async (form) => (await saml.validatePostResponseAsync(form)).profile.nameID
