import type { Load, Measured } from './load.js'

export interface Options {
  rounds: number
  seconds: number
  soakMinutes: number
  sessions: number
}

/** The values of one thing, one from each round. */
export interface Series {
  name: string
  unit: string
  values: number[]
}

export interface Result {
  ours: Series
  theirs?: Series
  /** The median of each round's ratio, or without `theirs` of our values. */
  figure: number
  target?: { atLeast: number } | { atMost: number }
  isMet?: boolean
}

export const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1] ?? NaN

export function result(ours: Series, theirs?: Series, target?: Result['target']): Result {
  const figure = median(ours.values.map((value, round) => value / (theirs?.values[round] ?? 1)))
  return {
    ours,
    theirs,
    figure,
    target,
    isMet: target && ('atLeast' in target ? figure >= target.atLeast : figure <= target.atMost),
  }
}

/** Runs each in turn, round after round, after one round that only warms them up. */
export async function interleaved<Name extends string>(
  { rounds, seconds }: Options,
  loads: Record<Name, Load>,
): Promise<{ rate(name: Name): Series; p99(name: Name): Series }> {
  const measured = new Map<string, Measured[]>()
  for (let round = 0; round <= rounds; round++) {
    for (const name of Object.keys(loads) as Name[]) {
      measured.set(name, [...(measured.get(name) ?? []), await loads[name](seconds)])
    }
  }
  const series = (name: Name, unit: string, field: keyof Measured): Series => ({
    name,
    unit,
    values: measured
      .get(name)!
      .slice(1)
      .map((one) => one[field]),
  })
  return { rate: (name) => series(name, '/s', 'perSecond'), p99: (name) => series(name, ' ms p99', 'p99') }
}

const STEADY_GAIN = 1.03

/** Of one core. */
const STEADY_COMPILING = 0.05

/** It may never settle on a machine whose speed varies. */
const MAX_WARMING_SECONDS = 180

export interface Warming {
  /** How many rounds are compared with as many before. */
  rounds: number
  /** The CPU time that the server's compiler has taken so far. */
  compilingSeconds?: () => number
}

/** Runs until the rate has stopped rising, and the compiler has next to nothing left to do. Says how that went. */
export async function untilSteady(
  { seconds }: Options,
  load: Load,
  { rounds, compilingSeconds = () => 0 }: Warming,
): Promise<string> {
  const rates: number[] = []
  const compiled: number[] = []
  const sum = (values: number[]): number => values.reduce((a, b) => a + b, 0)
  const gain = (): number => sum(rates.slice(-rounds)) / sum(rates.slice(-2 * rounds, -rounds))
  const compiling = (): number => sum(compiled.slice(-rounds)) / (rounds * seconds)
  while (rates.length < 2 * rounds || gain() > STEADY_GAIN || compiling() > STEADY_COMPILING) {
    if (rates.length * seconds >= MAX_WARMING_SECONDS) {
      return `not steady after ${rates.length * seconds} s, compiling ${Math.round(compiling() * 100)}% of the time`
    }
    const before = compilingSeconds()
    rates.push((await load(seconds)).perSecond)
    compiled.push(compilingSeconds() - before)
  }
  return `steady after ${rates.length * seconds} s`
}

const number = (value: number): string => value.toLocaleString('en', { maximumSignificantDigits: 3 })

const shown = ({ values, unit }: Series): string =>
  `${number(median(values))}${unit}${values.length > 1 ? ` (${number(Math.min(...values))} to ${number(Math.max(...values))})` : ''}`

export const HEADING = '| Holdfast | Measured | Against | Measured | Ratio | Target | |\n|---|---|---|---|---|---|---|'

export function rowOf({ ours, theirs, figure, target, isMet }: Result): string {
  const wanted = !target ? '' : 'atLeast' in target ? `≥ ${target.atLeast}` : `≤ ${number(target.atMost)}`
  const cells = [
    ours.name,
    shown(ours),
    theirs?.name,
    theirs && shown(theirs),
    theirs && number(figure),
    wanted,
    target && (isMet ? 'met' : '**missed**'),
  ]
  return `| ${cells.map((cell) => cell ?? '').join(' | ')} |`
}
