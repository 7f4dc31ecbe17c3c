#!/usr/bin/env node
import 'reflect-metadata'
import { Command } from 'commander'
import { OperatorError } from '../settings/operator-error.js'
import type { InspectOptions } from './saml-inspect.js'
import type { SyncOptions } from './sync.js'
import type { UsersImportOptions } from './users-import.js'

// Each command is loaded when it is run, so that none waits for the libraries of another.
const program = new Command('holdfast').description('An identity service that holds each account to its provider.')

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
  .argument('<file>', 'CSV with a header, or JSON Lines')
  .option('--dry-run', 'check everything, and change nothing')
  .option('--skip-existing', 'leave the addresses that have an account, instead of failing')
  .option('--site <id>', 'make them accounts of this standalone site')
  .option('--encoding <name>', 'such as windows-1251, for a file that is not UTF-8 or UTF-16')
  .option('--json', 'print JSON')
  .action(async (file: string, options: UsersImportOptions) => {
    process.exitCode = (await (await import('./users-import.js')).usersImport(file, options)) ? 0 : 1
  })

program
  .command('sync')
  .description('Sync a whole directory. Exits with 0 when done, 2 when held for an admin, and 1 when it fails.')
  .argument('<provider>', 'the id of an LDAP provider')
  .option('--dry-run', 'say what would change, and change nothing')
  .option('--confirm <id>', 'accept the losses of this held sync')
  .option('--json', 'print JSON')
  .action(async (provider: string, options: SyncOptions) => {
    process.exitCode = await (await import('./sync.js')).sync(provider, options)
  })

try {
  await program.parseAsync()
} catch (error) {
  console.error(error instanceof OperatorError ? error.message : error)
  process.exit(1)
}
