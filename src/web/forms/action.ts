import { useRef, useState } from 'react'

export interface Action {
  /** It never throws: a failure becomes `error`. While one run is under way, another is ignored. */
  run: (work: () => unknown) => void
  pending: boolean
  error: Error | undefined
}

export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, 'run'>>({ pending: false, error: undefined })
  const running = useRef(false)
  async function run(work: () => unknown): Promise<void> {
    if (running.current) {
      return
    }
    running.current = true
    setState({ pending: true, error: undefined })
    let error: Error | undefined
    try {
      await work()
    } catch (thrown) {
      error = thrown instanceof Error ? thrown : new Error(String(thrown))
    }
    running.current = false
    setState({ pending: false, error })
  }
  return { ...state, run: (work) => void run(work) }
}
