import { execFileSync } from 'node:child_process'
import installAllPeers, { isAvailable } from '../peers/install.js'
import setUp from '../setup.js'

const KEYCLOAK = new URL('../peers/keycloak.ts', import.meta.url)

export default function setUpInterop() {
  installAllPeers()
  // Once, or each of its suites would do it beside the others, and within its time limit.
  if (isAvailable('keycloak')) {
    const script = `import('${KEYCLOAK}').then(({ prepare }) => prepare())`
    execFileSync(process.execPath, ['--import', 'tsx', '-e', script], { stdio: 'inherit' })
  }
  setUp()
}
