import { ALL, type Changes } from './changes.js'

const TIDY_EVERY = 500

interface Entry<Value> {
  loading?: Promise<Value>
  value?: Value
  topic?: string
}

interface Options<Value> {
  /** A change to one of these empties it. */
  tables: string[]
  max: number
  /** Whether a value may be kept, or used once more. */
  holds?: (value: Value) => boolean
}

export interface Learned<Value> {
  value: Value
  topic?: string
}

/** Values from the database that are never stale: each is dropped at its change, and none is used before `caughtUp`. */
export class Cache<Value> {
  private readonly entries = new Map<string, Entry<Value>>()
  private readonly keysOf = new Map<string, string[]>()
  /** For each `learn` that is under way, the topics that were heard since it began. */
  private readonly watches = new Set<Set<string>>()
  private loads = 0

  constructor(
    private readonly changes: Changes,
    private readonly options: Options<Value>,
  ) {
    changes.subscribe((heard) => {
      const topic = options.tables.includes(heard) ? ALL : heard
      this.watches.forEach((watch) => watch.add(topic))
      if (topic !== ALL) {
        return this.keysOf.get(topic)?.forEach((key) => this.drop(key))
      }
      this.entries.clear()
      this.keysOf.clear()
    })
  }

  /** Never in a transaction, whose own changes are not announced yet. `topic` drops this one value. */
  async read(key: string, load: () => Promise<Value>, topic?: string): Promise<Value> {
    if (!(await this.changes.caughtUp())) {
      return load()
    }
    const known = this.peek(key) ?? this.entries.get(key)?.loading
    if (known !== undefined) {
      return known
    }

    // Entered before it is loaded, so that a change in the meantime drops it.
    const loading = load()
    const entry: Entry<Value> = { loading, value: undefined, topic }
    this.enter(key, entry)

    let isKept = false
    try {
      const value = await loading
      entry.value = value
      entry.loading = undefined
      isKept = this.options.holds?.(value) ?? true
      return value
    } finally {
      if (!isKept && this.entries.get(key) === entry) {
        this.drop(key)
      }
    }
  }

  /** For a value whose topic shows only as it is loaded. It is kept for `peek`, unless it has changed in the meantime. */
  async learn(key: string, load: () => Promise<Learned<Value> | undefined>): Promise<void> {
    const heard = new Set<string>()
    this.watches.add(heard)
    try {
      const learned = await load()
      const hasChanged = heard.has(ALL) || heard.has(learned?.topic ?? ALL)
      if (learned && !hasChanged && (this.options.holds?.(learned.value) ?? true)) {
        this.drop(key)
        this.enter(key, learned)
      }
    } finally {
      this.watches.delete(heard)
    }
  }

  /** It counts only right after `caughtUp` has given true. */
  peek(key: string): Value | undefined {
    const value = this.entries.get(key)?.value
    if (value === undefined || (this.options.holds?.(value) ?? true)) {
      return value
    }
    this.drop(key)
    return undefined
  }

  private enter(key: string, entry: Entry<Value>): void {
    if (this.entries.size >= this.options.max || ++this.loads % TIDY_EVERY === 0) {
      this.tidy()
    }
    this.entries.set(key, entry)
    if (entry.topic) {
      this.keysOf.set(entry.topic, (this.keysOf.get(entry.topic) ?? []).concat(key))
    }
  }

  /** Drops the oldest values for as long as they have run out, and when it is full a tenth of all. */
  private tidy(): void {
    const { max, holds } = this.options
    const room = this.entries.size >= max ? max * 0.9 : max
    for (const [key, { value }] of this.entries) {
      if (this.entries.size < room && (value === undefined || (holds?.(value) ?? true))) {
        return
      }
      this.drop(key)
    }
  }

  private drop(key: string): void {
    const topic = this.entries.get(key)?.topic
    this.entries.delete(key)
    if (!topic) {
      return
    }
    const others = this.keysOf.get(topic)?.filter((other) => other !== key) ?? []
    if (others.length > 0) {
      this.keysOf.set(topic, others)
    } else {
      this.keysOf.delete(topic)
    }
  }
}
