import { Stack } from '@mantine/core'
import { useRef, type ReactNode } from 'react'
import { useFormErrors } from './form.js'

/** Fields that are folded away, until one of them is refused. `names` are theirs. */
export function More({ label, names, children }: { label: string; names: string[]; children: ReactNode }): ReactNode {
  const details = useRef<HTMLDetailsElement>(null)
  const isRefused = useFormErrors().some(({ path }) => names.some((name) => `${path}.`.startsWith(`${name}.`)))
  const open = (): void => void details.current?.setAttribute('open', '')
  return (
    <details
      ref={(element) => {
        details.current = element
        if (isRefused) {
          open()
        }
      }}
      onInvalid={open}
    >
      <summary>{label}</summary>
      <Stack mt="sm">{children}</Stack>
    </details>
  )
}
