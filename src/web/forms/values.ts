export const linesOf = (text: string): string[] =>
  text
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean)

/** What a form holds, by the names of its fields. */
export class Values {
  constructor(private readonly data: FormData) {}

  /** As typed, since it may be a password. */
  text(name: string): string {
    return this.all(name)[0] ?? ''
  }

  optional(name: string): string | undefined {
    return this.text(name) || undefined
  }

  nullable(name: string): string | null {
    return this.text(name).trim() || null
  }

  number(name: string): number | null {
    return this.nullable(name) === null ? null : Number(this.text(name))
  }

  flag(name: string): boolean {
    return this.data.has(name)
  }

  lines(name: string): string[] {
    return linesOf(this.text(name))
  }

  all(name: string): string[] {
    return this.data.getAll(name).filter((value) => typeof value === 'string')
  }
}
