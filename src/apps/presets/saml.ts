import { identityProviderAt } from '../saml/identifiers.js'
import { apache, php, shell } from './listing.js'
import type { AppPreset } from './preset.js'

export const SAML: AppPreset = {
  id: 'saml',
  name: 'SAML app',
  hint: 'Any SAML 2.0 service provider, by its metadata, or by its entity ID and ACS URL.',
  testedWith: 'mod_auth_mellon 0.18, SimpleSAMLphp 1.19 and Keycloak 26',
  values: { protocol: 'saml', refusalPage: true },
  limits: [
    'When a session ends, the app is told only if it has a SOAP logout URL, or if you turn on "Logout without a browser".',
  ],
  steps: ({ issuer }) => {
    const { entityId: metadataUrl } = identityProviderAt(issuer)
    return [
      {
        title: 'For mod_auth_mellon or SimpleSAMLphp: save the metadata',
        text: 'Do this again when you publish a new certificate.',
        listing: shell`curl --fail --output /etc/holdfast-idp.xml ${metadataUrl}`,
      },
      {
        title: 'For mod_auth_mellon',
        text: "Add these to the <Location> that has the app's own key and certificate. Its metadata is at /mellon/metadata.",
        listing: apache`MellonEnable auth
MellonIdPMetadataFile /etc/holdfast-idp.xml
MellonUser email
MellonRequire email_verified true
MellonMergeEnvVars On`,
      },
      {
        title: 'For SimpleSAMLphp',
        text: "Add the first line to config.php, and the second to authsources.php. It can be told of a logout only with 'store.type' => 'sql'.",
        listing: php`$config['metadata.sources'][] = ['type' => 'xml', 'file' => '/etc/holdfast-idp.xml'];
$config['default-sp']['idp'] = ${metadataUrl};`,
      },
      {
        title: 'For Keycloak',
        text: 'Under "Identity providers", add "SAML v2.0" with the metadata URL as its entity descriptor. Here, turn on "Logout without a browser".',
      },
    ]
  },
}
