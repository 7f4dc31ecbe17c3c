import type { UserView } from '../../accounts/user-view.js'
import type { Finding } from '../entry/refusals.js'
import { NAME_ID_ROW } from './attributes.js'
import { NAME_ID_FORMATS } from './identifiers.js'
import type { SamlApp } from './peer.js'

// Why a valid request of a SAML app got no assertion, for an admin.

export const unknownNameIdFormat = ({ id }: SamlApp, asked = ''): Finding => ({
  kind: 'request',
  message: `The app "${id}" asks for a NameID format that Holdfast does not have.`,
  came: asked,
  expected: Object.values(NAME_ID_FORMATS).join(' or '),
  fix: 'Have the app ask for one of these, or set saml.nameIdFormat.',
})

export const lacksNameId = ({ id }: SamlApp, { email }: UserView): Finding => ({
  kind: 'request',
  message: `${email} has no value for the NameID of the app "${id}".`,
  came: 'no value, an unproven email address, or a control character',
  expected: 'a value that identifies them',
  fix: `Give them one, or choose another with saml.nameIdFormat or the claim ${NAME_ID_ROW}.`,
})

export const notAuthenticatedAnew = ({ id }: SamlApp, { email }: UserView): Finding => ({
  kind: 'request',
  message: `The app "${id}" sent ForceAuthn, and the provider of ${email} did not authenticate them anew.`,
  came: "a sign-in on the provider's earlier session",
  expected: 'a new authentication',
  fix: 'Have the provider honor a demand for a new sign-in, or turn ForceAuthn off in the app.',
})
