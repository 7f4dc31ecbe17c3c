import type pg from 'pg'
import { codeOf } from '../environment/operator-error.js'

/**
 * A statement for a path that most requests take. It reads its parameters from the rows of `given`, and answers
 * each with at most one row that has its `n`.
 */
export interface Statement {
  name: string
  /** The columns of `given`, and their types. */
  given: Record<string, string>
  /** The table whose row with `given.id` it changes. Only the calls whose row it could lock are in `given`. */
  locks?: string
  /** Further common table expressions, each after a comma, and the query. */
  text: string
}

interface Call {
  values: unknown[]
  resolve(row: unknown): void
  reject(error: unknown): void
}

/** A value that PostgreSQL does not take, a broken constraint or a deadlock. None need concern the other calls of a batch. */
const MAY_BE_ONE_CALLS_FAULT = /^(2[23]...|40P01)$/

function textOf({ given, locks, text }: Statement, isAlone: boolean): string {
  // In subqueries, which hide the number of calls from the planner, and it reckons with one. Otherwise a plan for these
  // very lists always looks cheaper than the prepared one, and PostgreSQL plans the statement anew at every run.
  const lists = Object.values(given).map((type, index) => `(SELECT $${index + 1}::${type}[])`)
  const calls = `(SELECT * FROM unnest(${lists.join()}) WITH ORDINALITY AS call (${Object.keys(given).join()}, n)
    LIMIT (SELECT cardinality(${lists[0]}))) call`
  const locking = locks && `JOIN ${locks} USING (id) FOR NO KEY UPDATE OF ${locks} ${isAlone ? '' : 'SKIP LOCKED'}`
  return `WITH given AS (SELECT call.* FROM ${calls} ${locking ?? ''}) ${text}`
}

/**
 * Runs the calls of one turn of the event loop as one prepared statement, with one round trip and one commit. A batch
 * does not wait for a row of `locks`, so one call holds no other up: a call that it did not answer runs again, alone.
 */
export class Batches {
  private readonly gathering = new Map<Statement, Call[]>()

  constructor(
    private readonly pool: pg.Pool,
    private readonly mayPrepare: () => boolean,
  ) {}

  run<Row>(statement: Statement, ...values: unknown[]): Promise<Row | undefined> {
    return new Promise((resolve, reject) => {
      const calls = this.gathering.get(statement) ?? []
      if (calls.push({ values, resolve, reject }) > 1) {
        return
      }
      this.gathering.set(statement, calls)
      setImmediate(() => {
        this.gathering.delete(statement)
        void this.send(statement, calls)
      })
    })
  }

  private async send(statement: Statement, calls: Call[]): Promise<void> {
    const isAlone = calls.length === 1
    try {
      const { rows } = await this.pool.query<{ n: string }>({
        name: this.mayPrepare() ? `${statement.name}${isAlone ? '' : ', together'}` : undefined,
        text: textOf(statement, isAlone),
        values: Object.keys(statement.given).map((_, index) => calls.map(({ values }) => values[index])),
      })
      const answers = new Map(rows.map(({ n, ...row }) => [calls[Number(n) - 1], row]))
      for (const call of calls) {
        if (answers.has(call) || isAlone || !statement.locks) {
          call.resolve(answers.get(call))
        } else {
          void this.send(statement, [call])
        }
      }
    } catch (error) {
      for (const call of calls) {
        if (!isAlone && MAY_BE_ONE_CALLS_FAULT.test(String(codeOf(error)))) {
          void this.send(statement, [call])
        } else {
          call.reject(error)
        }
      }
    }
  }
}
