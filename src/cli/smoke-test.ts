import { messageOf, OperatorError } from '../environment/operator-error.js'
import { parseSettings, readEnvironment, readSecretFile } from '../environment/settings.js'
import { isLoopback } from '../http/addresses.js'
import { smokeTest as run, type Account } from '../operations/smoke-test.js'
import type { Reporting } from './output.js'
import { reportSteps } from './steps.js'

type Options = Reporting & { email?: string; passwordFile?: string }

function accountOf({ email, passwordFile }: Options, url: URL): Account | undefined {
  if (!email && !passwordFile) {
    return undefined
  }
  if (!email || !passwordFile) {
    throw new OperatorError('--email and --password-file go together.')
  }
  if (url.protocol === 'http:' && !isLoopback(url)) {
    throw new OperatorError('A password is sent only by https, or on loopback.')
  }
  try {
    return { email, password: readSecretFile(passwordFile) }
  } catch (error) {
    throw new OperatorError(`${passwordFile} cannot be read: ${messageOf(error)}.`)
  }
}

export async function smokeTest(given: string | undefined, options: Options): Promise<number> {
  const url = URL.parse(given ?? parseSettings(readEnvironment()).publicUrl)
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw new OperatorError(`${given} is not a URL such as https://id.example.com.`)
  }
  return reportSteps(options, await run((url.origin + url.pathname).replace(/\/+$/, ''), accountOf(options, url)))
}
