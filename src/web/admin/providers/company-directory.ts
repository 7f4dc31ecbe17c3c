import type { Json, ProviderType } from './draft.js'

/** Only the company can put someone there. The others are services at which anyone can register. */
export function isCompanyDirectory(type: ProviderType, presetId: string | null, config: Json): boolean {
  const preset = type.presets.find(({ id }) => id === presetId)
  return !type.refusesAdmins && !(config.openRegistration ?? preset?.config.openRegistration)
}
