export interface Reporting {
  json?: boolean
}

/** Names and reasons come from outside, and must not steer the terminal. */
export function report({ json }: Reporting, value: unknown, lines: (string | false | undefined)[]): void {
  console.log(
    json
      ? JSON.stringify(value, null, 2)
      : lines
          .filter((line) => typeof line === 'string')
          .join('\n')
          .replace(/[^\n\P{Cc}]/gu, ' '),
  )
}

/** Gives a function that tells of long work on standard error, at most once a second. */
export function progress(): (text: string) => void {
  let shownAt = performance.now()
  return (text) => {
    if (performance.now() - shownAt < 1000) {
      return
    }
    shownAt = performance.now()
    console.error(text)
  }
}

export function columns(rows: string[][]): string[] {
  const widthOf = (index: number): number => Math.max(...rows.map((row) => row[index]?.length ?? 0))
  return rows.map((row) =>
    row
      .map((cell, index) => cell.padEnd(widthOf(index)))
      .join('  ')
      .trimEnd(),
  )
}

export const sizeOf = (bytes: number): string =>
  bytes < 2 ** 20 ? `${Math.ceil(bytes / 1024)} kB` : `${(bytes / 2 ** 20).toFixed(1)} MB`
