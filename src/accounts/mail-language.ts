import { isDeepStrictEqual } from 'node:util'
import { readAdminSettings, wordingOf } from '../admin-settings/admin-settings.js'
import type { Transaction } from '../database/database.js'
import { tagsOf, type Preferences } from '../languages/preferences.js'
import type { Wording } from '../languages/wording.js'

export async function readWording(tx: Transaction): Promise<Wording> {
  return wordingOf(await readAdminSettings(tx))
}

/** Whether `rememberLanguages` would write. */
export function hasNewLanguages({ languages: stored }: { languages: string[] }, preferences?: Preferences): boolean {
  const languages = tagsOf(preferences)
  return languages.length > 0 && !isDeepStrictEqual(languages, stored)
}

/** Notes what the account's owner asks for, so that mail which someone else causes is in their language too. */
export async function rememberLanguages(tx: Transaction, userId: string, preferences?: Preferences): Promise<void> {
  const languages = tagsOf(preferences)
  if (languages.length > 0) {
    await tx.user.updateMany({ where: { id: userId, NOT: { languages: { equals: languages } } }, data: { languages } })
  }
}
