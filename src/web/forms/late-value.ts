import { useEffectEvent, useLayoutEffect } from 'react'

/**
 * Hands over a value that comes while someone may be typing, such as a server's answer. A field writes back the draft
 * that it was drawn with. So the newest `take` is called, and its change is drawn before the next key is handled.
 */
export function useLateValue<Value extends object>(value: Value | undefined, take: (value: Value) => void): void {
  const takeNow = useEffectEvent(take)
  useLayoutEffect(() => void (value && takeNow(value)), [value])
}
