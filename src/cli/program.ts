import 'reflect-metadata'
import { Command, Option } from 'commander'
import { OperatorError } from '../environment/operator-error.js'
import { log } from '../environment/log.js'
import { RELEASE } from '../environment/release.js'
import type { InspectOptions } from './saml-inspect.js'
import type { UsersImportOptions } from './users-import.js'

// Each command is loaded when it is run, so that none waits for the libraries of another.
const program = new Command('holdfast')
  .description('An identity service that holds each account to its provider.')
  .version(RELEASE)

const command = (parent: Command, usage: string, description: string): Command =>
  parent.command(usage).description(description).option('--json', 'print JSON')

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value]

/** An action that gives the exit status. Only `serve` keeps a log. */
const exiting =
  <Given extends unknown[]>(load: () => Promise<(...given: Given) => Promise<number>>) =>
  async (...given: Given): Promise<void> => {
    log.level = 'silent'
    process.exitCode = await (await load())(...given)
  }

program
  .command('serve')
  .description('Run the service. Settings come from the environment and from .env.')
  .action(async () => {
    await (await import('./serve.js')).serve()
    // Connections to providers may still be open, and nothing waits on them.
    process.exit(0)
  })

program
  .command('saml')
  .description('Tools for SAML.')
  .command('inspect')
  .description('Check a saved SAML response as a sign-in would. Exits with 0 if it is valid.')
  .argument('<response>', 'a file with XML, base64 or a form body; - for standard input')
  .requiredOption('--metadata <file>', "the identity provider's metadata, or its signing certificate")
  .option('--entity-id <id>', 'the provider to pick from metadata that has several')
  .option('--at <time>', 'check as of this ISO 8601 time, instead of now')
  .option('--audience <id>', 'the entity ID that the response must be for')
  .option('--recipient <url>', 'the callback URL that the response must be for')
  .option('--key <file>', 'the private key, in PEM, for an encrypted assertion')
  .option('--json', 'print JSON')
  .action(async (response: string, options: InspectOptions) => {
    process.exitCode = (await (await import('./saml-inspect.js')).samlInspect(response, options)) ? 0 : 1
  })

program
  .command('users')
  .description('Tools for accounts.')
  .command('import')
  .description('Make accounts from a file: all of them, or none. It takes the same settings as serve.')
  .argument('<file>', 'CSV with a header, JSON Lines or JSON: your own, or from Entra ID, Google, Okta or Auth0')
  .option('--dry-run', 'show the accounts as they will be stored, and change nothing')
  .option('--skip-existing', 'leave the addresses that have an account, instead of failing')
  .option('--site <id>', 'make them accounts of this standalone site')
  .option('--organization <id>', 'make them members of this organization, where a row names none')
  .option('--role <name>', 'their role there, where a row names none; by default, user')
  .option('--ignore-column <name>', 'read the file as if it lacked this column; repeatable', collect)
  .option('--encoding <name>', 'such as windows-1251, for a file that is not UTF-8 or UTF-16')
  .option('--json', 'print JSON')
  .action(async (file: string, options: UsersImportOptions) => {
    process.exitCode = (await (await import('./users-import.js')).usersImport(file, options)) ? 0 : 1
  })

command(
  program.command('import').description('Move in from another product.'),
  'keycloak',
  "Import a realm's users, roles, groups, providers and clients: all of it, or nothing.",
)
  .argument('<path>', 'an export: the folder of kc.sh export --dir, or one file')
  .option('--realm <name>', 'which realm, if the export has several')
  .option('--organization <id>', 'the organization that gets its roles; by default, one named after the realm')
  .option('--keycloak-host <name>', "Keycloak's host name, for passkeys in a realm that names none")
  .option(
    '--not-in-directory <name>',
    'a group path or role that was given in Keycloak, not by LDAP; repeatable',
    collect,
  )
  .option('--dry-run', 'report what would come over, and change nothing')
  .action(exiting(async () => (await import('./import-keycloak.js')).importKeycloak))

program
  .command('sync')
  .description('Sync a whole directory. Exits with 0 when done, 2 when held for an admin, and 1 when it fails.')
  .argument('<provider>', 'the id of an LDAP provider')
  .option('--dry-run', 'say what would change, and change nothing')
  .option('--confirm <id>', 'accept the losses of this held sync')
  .option('--json', 'print JSON')
  .action(exiting(async () => (await import('./sync.js')).sync))

command(
  program,
  'doctor',
  'Check settings, database, keys, files, clock, URL, mail and providers. Exits with 1 if one fails.',
).action(exiting(async () => (await import('./doctor.js')).doctor))

command(program, 'status', 'Say what runs, and how the providers are. Exits with 3 if no instance runs.').action(
  exiting(async () => (await import('./status.js')).status),
)

command(program, 'smoke-test', 'Try a running Holdfast from outside. Exits with 1 if a step fails.')
  .argument('[url]', 'by default, the public URL')
  .option('--email <address>', 'also sign in, renew and sign out as this account')
  .option('--password-file <file>', 'a file with its password')
  .action(exiting(async () => (await import('./smoke-test.js')).smokeTest))

command(
  program,
  'backup <file>',
  'Write the whole database to one file. Secrets stay sealed, and the master key is not in it.',
)
  .option('--force', 'replace the file if it exists')
  .action(exiting(async () => (await import('./backup.js')).backup))

command(program, 'restore <file>', 'Fill an empty database or data folder from a backup. It needs the master key.')
  .option('--dry-run', 'check only the file and the key')
  .option('--end-sessions', 'sign everyone out, so that no session which has ended since is back')
  .action(exiting(async () => (await import('./restore.js')).restore))

command(program, 'migrate', 'Bring the database up to this release, as a start would.')
  .option('--dry-run', 'list the migrations, and change nothing')
  .action(exiting(async () => (await import('./migrate.js')).migrate))

command(program, 'export', 'Print settings, organizations, sites, providers and apps as YAML, without secrets.').action(
  exiting(async () => (await import('./export.js')).exportConfig),
)

command(program, 'apply', 'Make the database match a config file: all of it, or nothing. It deletes nothing.')
  .requiredOption('-f, --file <file>', 'YAML or JSON; - for standard input')
  .option('--dry-run', 'show the difference, and change nothing')
  .addOption(
    new Option('--issuer-change <links>', 'confirm that a provider gets another issuer').choices([
      'keepLinks',
      'dropLinks',
    ]),
  )
  .action(exiting(async () => (await import('./apply.js')).apply))

program
  .command('schema')
  .description('Print the JSON Schema of a config file.')
  .action(exiting(async () => (await import('./describe.js')).printConfigSchema))

command(
  program.command('admin').description('Tools for superadmins.'),
  'recover',
  'Give a superadmin a new password, and remove every other way into their account.',
)
  .argument('[email]', 'by default, the oldest superadmin with a password')
  .option('--make-admin', 'make this account a superadmin, or make the account')
  .action(exiting(async () => (await import('./admin-recover.js')).adminRecover))

const blocks = program.command('blocks').description('Who is blocked after wrong passwords or codes.')

command(blocks, 'list', 'List the blocked IP addresses and names.').action(
  exiting(async () => (await import('./blocks.js')).listBlocks),
)

command(blocks, 'lift', 'Let an IP address or a name try again. Exits with 1 if it has no failed attempts.')
  .argument('<target>', 'an IP address, or a user name or email address')
  .action(exiting(async () => (await import('./blocks.js')).liftBlocks))

const keys = program.command('keys').description('The master key and the signing keys.')

keys
  .command('new')
  .description('Print a new master key, wrapped if Vault Transit is set up. It changes nothing.')
  .action(exiting(async () => (await import('./keys.js')).newKey))

command(
  keys,
  'rotate',
  'Reseal everything under a new master key, while serving. Run again, it goes on where it stopped.',
)
  .option('--signing', 'rotate the signing keys instead')
  .option('--now', 'with --signing: the new keys sign at once, and not in a day')
  .action(exiting(async () => (await import('./keys.js')).rotate))

command(
  program.command('secrets').description('Tools for secrets.'),
  'list',
  'List the secrets and where they are, without values.',
).action(exiting(async () => (await import('./secrets-list.js')).secretsList))

export async function run(): Promise<void> {
  try {
    await program.parseAsync()
  } catch (error) {
    // A file or a folder that cannot be used says enough by its message.
    const isPlain = error instanceof OperatorError || (error instanceof Error && 'syscall' in error)
    console.error(isPlain ? error.message : error)
    process.exit(1)
  }
}
