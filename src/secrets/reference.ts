import { isAbsolute } from 'node:path'
import { z } from 'zod'

const text = z.string().trim().min(1).max(2000)

const vaultPath = text.refine(
  (path) => path.split('/').every((part) => !['', '.', '..'].includes(part)),
  'must be a path such as holdfast/ldap',
)

/** Where a secret is kept, in place of the secret. It is an object, so no password can be taken for one. */
export const secretReference = z.union(
  [
    z.strictObject({ env: text.regex(/^\w+$/, 'must be the name of an environment variable') }),
    z.strictObject({ file: text.refine(isAbsolute, 'must be an absolute path') }),
    z.strictObject({ vault: vaultPath, key: text, mount: vaultPath.optional().describe('By default, secret.') }),
    z.strictObject({
      aws: text,
      key: text.optional().describe('For a secret that is JSON.'),
      region: text.regex(/^[a-z\d-]+$/).optional(),
    }),
  ],
  'must be text, or a reference: {env}, {file} with an absolute path, {vault, key} or {aws}',
)

export type SecretReference = z.infer<typeof secretReference>

export function describeReference(reference: SecretReference): string {
  if ('env' in reference) {
    return `the environment variable ${reference.env}`
  }
  if ('file' in reference) {
    return `the file ${reference.file}`
  }
  const key = reference.key ? `"${reference.key}" of ` : ''
  return 'vault' in reference
    ? `${key}${reference.mount ?? 'secret'}/${reference.vault} in Vault`
    : `${key}${reference.aws} in AWS Secrets Manager`
}
