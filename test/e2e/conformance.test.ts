import { describe } from '@jest/globals'
import { conformance } from '../harness/conformance.js'
import { Holdfast } from '../harness/holdfast.js'
import { describeWith, during } from '../harness/suites.js'
import { OpenId } from '../peers/openid.js'
import { OpenLdap } from '../peers/openldap.js'
import { SimpleSaml } from '../peers/simplesamlphp.js'

const holdfast = during(() => Holdfast.shared())

describe('local passwords', () => {
  const add = async (person) => {
    const { username: _username, groups: _groups, ...user } = person
    await holdfast.create('users', user)
    return person
  }
  conformance(holdfast, { add }, undefined, { external: false })
})

describeWith('openldap')('LDAP, against OpenLDAP', () => {
  const ldap = during(() => OpenLdap.start())
  conformance(holdfast, ldap, () => ldap.settings())
})

describe('OpenID Connect, against oidc-provider', () => {
  const openid = during(() => OpenId.start())
  conformance(holdfast, openid, (id) => openid.settingsFor(holdfast.url, id))
})

describe('OAuth 2.0, against oidc-provider', () => {
  const openid = during(() => OpenId.start())
  conformance(holdfast, openid, (id) => openid.oauthSettingsFor(holdfast.url, id))
})

describeWith('simplesamlphp')('SAML, against SimpleSAMLphp', () => {
  const saml = during(() => SimpleSaml.start())
  conformance(holdfast, saml, () => saml.settings(), { rechecks: false })
})
