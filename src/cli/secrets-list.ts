import { inventoryOf } from '../operations/secrets-inventory.js'
import { columns, report, type Reporting } from './output.js'
import { withApplication } from './with-database.js'

export async function secretsList(options: Reporting): Promise<number> {
  const inventory = await withApplication(inventoryOf)
  report(options, inventory, [
    'Master keys',
    ...columns(
      inventory.masterKeys.map(({ id, seals, source }) => [`  ${id}`, seals ? 'seals' : 'only opens', source]),
    ),
    'Secrets',
    ...columns(inventory.secrets.map(({ name, source }) => [`  ${name}`, source])),
    'Sealed values, by master key',
    ...columns(inventory.sealed.map(({ what, keyId, count }) => [`  ${what}`, keyId, String(count)])),
  ])
  return 0
}
