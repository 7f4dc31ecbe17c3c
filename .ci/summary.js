// Prints the last line of .ci/run. A skipped test, a suite that did not load and a failed step each count as a failure.
import { readFileSync } from 'node:fs'

const [failedSteps, ...runs] = process.argv.slice(2)
let passed = 0
let failed = Number(failedSteps)
let skipped = 0

for (const run of runs) {
  const report = JSON.parse(readFileSync(`${run}.json`, 'utf8') || '{}')
  const { numPassedTests = 0, numFailedTests = 0, numRuntimeErrorTestSuites = 0 } = report
  const hasFailed = readFileSync(`${run}.status`, 'utf8').trim() !== '0' || numPassedTests === 0
  passed += numPassedTests
  failed += Math.max(numFailedTests + numRuntimeErrorTestSuites, Number(hasFailed))
  skipped += (report.numPendingTests ?? 0) + (report.numTodoTests ?? 0)
}
failed += skipped

if (skipped > 0) {
  console.log(`${skipped} test(s) were skipped, which counts as failing.`)
}
console.log(`${passed} passed, ${failed} failed`)
process.exit(failed === 0 && passed > 0 ? 0 : 1)
