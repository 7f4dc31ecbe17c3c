import { z } from 'zod'
import type { ProvisioningRun } from '../../database/generated/client.js'
import { timestamp } from '../../http/openapi.js'
import { OUTCOMES, type Drift } from './drift.js'

const EXAMPLES = 20

const report = z.object({
  read: z.number().describe("The app's users so far."),
  foreign: z.number().describe('Active users of the app that Holdfast does not manage, and leaves alone.'),
  toApply: z.number(),
  applied: z.number().describe('How many of `toApply` are done.'),
  failed: z.number().describe('How many have failed so far. They are tried again.'),
  counts: z.record(z.enum(OUTCOMES), z.number()).describe('Each person counts once. `stripped` lose a group.'),
  examples: z
    .array(z.object({ outcome: z.enum([...OUTCOMES, 'foreign']), person: z.string(), detail: z.string() }))
    .describe(`At most ${EXAMPLES} of each outcome.`),
  message: z.string().nullable().describe('Why it is held, or has failed. For a dry run, why it would be held.'),
})

export const passView = report.extend({
  id: z.string(),
  status: z.enum(['queued', 'reading', 'applying', 'done', 'held', 'failed']),
  dryRun: z.boolean(),
  readsApp: z.boolean().describe('False for the pass after an edit of the app, which goes by what was last confirmed.'),
  createdAt: timestamp,
  finishedAt: timestamp.nullable(),
})

export type PassReport = z.infer<typeof report>
export type PassView = z.infer<typeof passView>

export const viewOfPass = ({
  id,
  status,
  dryRun,
  readsApp,
  createdAt,
  finishedAt,
  report,
}: ProvisioningRun): PassView => ({
  id,
  status: status as PassView['status'],
  dryRun,
  readsApp,
  ...(report as PassReport),
  createdAt: createdAt.toISOString(),
  finishedAt: finishedAt?.toISOString() ?? null,
})

export const emptyPassReport = (): PassReport => ({
  read: 0,
  foreign: 0,
  toApply: 0,
  applied: 0,
  failed: 0,
  counts: Object.fromEntries(OUTCOMES.map((outcome) => [outcome, 0])) as PassReport['counts'],
  examples: [],
  message: null,
})

export function noteDrift(report: PassReport, person: string, { outcome, detail }: Drift): void {
  report.counts[outcome]++
  if (outcome === 'unchanged') {
    return
  }
  report.toApply++
  if (report.counts[outcome] <= EXAMPLES) {
    report.examples.push({ outcome, person, detail })
  }
}

export function noteForeign(report: PassReport, count: number, names: string[]): void {
  report.foreign = count
  report.examples.push(
    ...names.slice(0, EXAMPLES).map((person) => ({ outcome: 'foreign' as const, person, detail: '' })),
  )
}

export const summaryOfPass = ({ counts }: PassReport): string =>
  OUTCOMES.filter((outcome) => counts[outcome] > 0)
    .map((outcome) => `${counts[outcome]} ${outcome === 'stripped' ? 'lost a group' : outcome}`)
    .join(', ')
