import { expect, test } from '@jest/globals'
import { OIDC_PRESETS } from '../../../providers/oidc/presets.js'
import { isCompanyDirectory } from './company-directory.js'

const oidc: any = { presets: OIDC_PRESETS, refusesAdmins: false }

test.each<any[]>([
  ['entra', {}, true],
  [null, {}, true],
  ['google', {}, false],
  ['gitlab', { openRegistration: false }, true],
  ['keycloak', { openRegistration: true }, false],
])('%s with %j is a company directory: %s', (preset, config, expected) => {
  expect(isCompanyDirectory(oidc, preset, config)).toBe(expected)
})
