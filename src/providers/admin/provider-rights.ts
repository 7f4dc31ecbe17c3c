import { isDeepStrictEqual } from 'node:util'
import type { Transaction } from '../../database/database.js'
import type { Prisma } from '../../database/generated/client.js'
import { isObject } from '../../http/merge-patch.js'
import { Problem } from '../../http/problems.js'
import type { Actor } from '../../http/route-access.js'
import type { ProviderSettings } from '../provider-settings.js'
import { POLL_SECONDS, withoutSignalSecrets } from '../signal-settings.js'

// What an organization's admin may do with providers: those of their own sites, within limits.

export const providersOf = ({ overAll, adminOf }: Actor): Prisma.ProviderWhereInput =>
  overAll ? {} : { site: { organizationId: { in: adminOf } } }

export async function requireProvider(tx: Transaction, id: string, actor: Actor): Promise<void> {
  if (!actor.overAll && !(await tx.provider.count({ where: { id, ...providersOf(actor) } }))) {
    throw new Problem('forbidden', 'This is not a provider of one of your sites.')
  }
}

interface Edit {
  before?: ProviderSettings
  after: ProviderSettings
  secretFields: string[]
  /** The config fields that name other providers. */
  directoryFields: string[]
}

export function refuseReservedChanges({ before, after, secretFields, directoryFields }: Edit): void {
  const changedConfig = Object.keys({ ...before?.config, ...after.config }).filter(
    (field) => !isDeepStrictEqual(before?.config[field], after.config[field]),
  )
  const pollSeconds = after.signals?.pollSeconds ?? POLL_SECONDS
  const reserved = [
    ...(['coreIdProvider', 'ignoreEmailVerified'] as const).filter(
      (field) => after[field] !== (before?.[field] ?? false),
    ),
    // Which would make one organization's schedule everyone's load.
    ...(['syncSeconds', 'backgroundRecheckSeconds'] as const).filter(
      (field) => after[field] !== before?.[field] && after[field] > 0 && after[field] < 300,
    ),
    ...(pollSeconds < POLL_SECONDS && pollSeconds !== before?.signals?.pollSeconds ? ['signals.pollSeconds'] : []),
    ...(after.allowPrivateNetwork && !before?.allowPrivateNetwork ? ['allowPrivateNetwork'] : []),
    ...changedConfig.filter((field) => directoryFields.includes(field)),
  ]
  if (reserved.length > 0) {
    throw new Problem('forbidden', `Only a superadmin can set ${reserved.join(', ')}.`)
  }
  // Whoever can point a provider elsewhere is sent its secrets.
  if (
    secretFields.some((field) => isObject(after.config[field])) &&
    (changedConfig.length > 0 || after.preset !== before?.preset)
  ) {
    throw new Problem(
      'forbidden',
      'Only a superadmin can set a secret reference, or change the config of a provider that has one.',
    )
  }
  // A superadmin opened the private network to the addresses that were there, and not to any.
  const changesSignals =
    !!after.signals &&
    !isDeepStrictEqual(withoutSignalSecrets(after.signals), withoutSignalSecrets(before?.signals ?? null))
  if (
    after.allowPrivateNetwork &&
    (changesSignals || after.preset !== before?.preset || changedConfig.some((field) => !secretFields.includes(field)))
  ) {
    throw new Problem(
      'forbidden',
      'This provider may reach private addresses, so only a superadmin can change more of its config than its secrets. Or set allowPrivateNetwork to false.',
    )
  }
}
