import { Recovery } from '../operations/recovery.js'
import { report, type Reporting } from './output.js'
import { withApplication } from './with-database.js'

export async function adminRecover(
  address: string | undefined,
  options: Reporting & { makeAdmin?: boolean },
): Promise<number> {
  const { email, password } = await withApplication((app) => app.get(Recovery).recover(address, !!options.makeAdmin))
  report(options, { email, password }, [
    `Sign in as ${email} with this password, and choose a new one:`,
    password,
    'Its sessions, second factors, API keys and links to providers are gone.',
  ])
  return 0
}
