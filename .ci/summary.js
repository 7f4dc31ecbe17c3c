// Prints the last line of .ci/run. A skipped test, a suite that did not load and a failed step each count as a failure.
import { readFileSync } from 'node:fs'

const [file = '', testStatus, failedSteps] = process.argv.slice(2)
const results = JSON.parse(readFileSync(file, 'utf8') || '{}')
const { numPassedTests: passed = 0, numFailedTests = 0, numRuntimeErrorTestSuites = 0 } = results
const skipped = (results.numPendingTests ?? 0) + (results.numTodoTests ?? 0)

const failedTests = Math.max(numFailedTests + numRuntimeErrorTestSuites, Number(testStatus !== '0'))
const failed = failedTests + skipped + Number(failedSteps)
if (skipped > 0) {
  console.log(`${skipped} test(s) were skipped, which counts as failing.`)
}
console.log(`${passed} passed, ${failed} failed`)
process.exit(failed === 0 && passed > 0 ? 0 : 1)
