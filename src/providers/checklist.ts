import { z } from 'zod'
import { messageOf } from '../environment/operator-error.js'

export const stepSchema = z.object({
  name: z.string(),
  status: z.enum(['ok', 'warning', 'failed', 'skipped']),
  detail: z.string(),
  fix: z.string().nullable(),
})

export type Step = z.infer<typeof stepSchema>

/** A failure that knows its remedy. Its message has both, for the audit log. */
export class Fault extends Error {
  constructor(
    readonly detail: string,
    readonly fix: string,
  ) {
    super(`${detail} ${fix}`)
  }
}

/** What a step found: a sentence when all is well. */
export type Finding = string | Omit<Step, 'name'>

export const warning = (detail: string, fix: string): Finding => ({ status: 'warning', detail, fix })
export const skipped = (detail: string): Finding => ({ status: 'skipped', detail, fix: null })

/** A test, step by step. After a failure the remaining steps are listed, and not run. */
export class Checklist {
  readonly steps: Step[] = []

  get ok(): boolean {
    return this.steps.every((step) => step.status !== 'failed')
  }

  /** `fix` is the remedy for an error that is not a `Fault`. */
  async step(
    name: string,
    check: () => Finding | Promise<Finding>,
    fix = "Check the provider's settings.",
  ): Promise<void> {
    try {
      const finding = this.ok ? await check() : skipped('An earlier step failed.')
      this.steps.push(
        typeof finding === 'string' ? { name, status: 'ok', detail: finding, fix: null } : { name, ...finding },
      )
    } catch (error) {
      const fault = error instanceof Fault ? error : new Fault(messageOf(error), fix)
      this.steps.push({ name, status: 'failed', detail: fault.detail, fix: fault.fix })
    }
  }
}
