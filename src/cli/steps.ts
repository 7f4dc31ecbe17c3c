import type { Step } from '../providers/checklist.js'
import { report, type Reporting } from './output.js'

/** Prints the steps of a check, and gives its exit status. */
export function reportSteps(options: Reporting, steps: Step[]): number {
  const failed = steps.filter(({ status }) => status === 'failed').length
  report(options, { ok: failed === 0, steps }, [
    ...steps.flatMap(({ name, status, detail, fix }) => [
      `${status.padEnd(8)} ${name}: ${detail}`,
      !!fix && `         Fix: ${fix}`,
    ]),
    failed === 0 ? 'Nothing failed.' : `${failed} failed.`,
  ])
  return Math.sign(failed)
}
