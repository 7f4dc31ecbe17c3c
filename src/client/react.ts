import { useSyncExternalStore } from 'react'
import type { Holdfast, SessionState } from './index.js'

const LOADING: SessionState = { status: 'loading' }

/** The session, as it changes. */
export function useSession(holdfast: Holdfast): SessionState {
  return useSyncExternalStore(
    holdfast.subscribe,
    () => holdfast.state,
    () => LOADING,
  )
}
