import type { Outbound } from '../../http/outbound.js'
import { Fault, skipped, warning, type Checklist, type Finding } from '../checklist.js'
import { checkNetwork } from '../network-faults.js'
import { probeClient } from '../oauth/client-probe.js'
import { CLOCK_TOLERANCE_SECONDS, type TokenClient } from '../oauth/token-client.js'
import { DISCOVERY_PATH, type OidcConfig } from './config.js'
import { checkIssuer, discoveryPlaces, fetchDiscovery, type Discovered } from './discovery.js'
import type { OidcPreset } from './presets.js'
import { fetchKeys, signsWithSecret } from '../published-keys.js'
import { refreshTokenDoubt } from './refresh-token-outlook.js'
import { scopesFor } from './scopes.js'

function clockFinding(skewSeconds: number): Finding {
  if (Number.isNaN(skewSeconds)) {
    return skipped('The provider did not tell its time.')
  }
  const detail = `The provider's clock is ${Math.abs(skewSeconds)} s ${skewSeconds > 0 ? 'ahead of' : 'behind'} this machine's.`
  const fix = 'Set both clocks by NTP.'
  if (Math.abs(skewSeconds) > CLOCK_TOLERANCE_SECONDS) {
    throw new Fault(detail, fix)
  }
  return Math.abs(skewSeconds) > 30 ? warning(detail, fix) : 'The clocks agree.'
}

function scopesFinding(config: OidcConfig, server: Discovered, preset: OidcPreset | undefined): Finding {
  const asked = scopesFor(config, server)
  const listed = server.scopes_supported ?? asked
  // Providers seldom list the scopes of their APIs, which have dots, slashes or colons.
  const unknown = asked.filter((scope) => !listed.includes(scope) && !/[./:]/.test(scope))
  const doubts = [
    unknown.length > 0 &&
      new Fault(
        `The provider does not list ${unknown.join(', ')}.`,
        'Remove them from scopes, or allow them for this client at the provider.',
      ),
    refreshTokenDoubt(config, server, preset),
  ].filter((doubt) => doubt instanceof Fault)
  if (doubts.length === 0) {
    return `Holdfast asks for ${asked.join(' ')}.`
  }
  return warning(doubts.map(({ detail }) => detail).join(' '), doubts.map(({ fix }) => fix).join(' '))
}

/** The connection test of an OpenID provider. */
export async function checkOidc(
  checklist: Checklist,
  config: OidcConfig,
  outbound: Outbound,
  client: TokenClient,
  preset: OidcPreset | undefined,
): Promise<void> {
  let server!: Discovered
  let skewSeconds = NaN
  const { bases, field } = discoveryPlaces(config)
  await checkNetwork(checklist, new URL(`${bases[0]}${DISCOVERY_PATH}`), field, config)
  await checklist.step('discovery', async () => {
    const fetched = await fetchDiscovery(config, outbound)
    server = fetched.server
    skewSeconds = Math.round((Date.parse(fetched.date ?? '') - Date.now()) / 1000)
    return 'The discovery document has the endpoints that are needed.'
  })
  await checklist.step('issuer', () => {
    checkIssuer(config, server)
    return `The provider calls itself ${server.issuer}.`
  })
  await checklist.step(
    'keys',
    async () => {
      if (signsWithSecret(server)) {
        return warning('Tokens are signed with the client secret.', 'Give the provider a signing key.')
      }
      const keys = (await fetchKeys(outbound, server.jwks_uri)).keys.filter(({ use }) => use !== 'enc')
      if (keys.length === 0) {
        throw new Error(`${server.jwks_uri} has no signing key.`)
      }
      return `${keys.length} signing key(s).`
    },
    'Give the provider a signing key, and let Holdfast reach its jwks_uri.',
  )
  await checklist.step('clock', () => clockFinding(skewSeconds))
  await checklist.step('scopes', () => scopesFinding(config, server, preset))
  await checklist.step('clientCredentials', () =>
    probeClient(client, server, "the token_endpoint of the issuer's discovery document"),
  )
}
