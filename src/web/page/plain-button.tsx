import type { ButtonHTMLAttributes, ReactNode } from 'react'

interface Props extends ButtonHTMLAttributes<HTMLElement> {
  look?: 'main' | 'quiet' | 'danger'
  /** As tall as the fields beside it in the console, and not the full width. */
  small?: boolean
  /** Makes it a link. */
  href?: string
  target?: string
  download?: string
}

/** It looks like Mantine's, which with its loaders and transitions would take the login page past its size. */
export function PlainButton({ look = 'main', small, ...props }: Props): ReactNode {
  const style = { className: 'button mantine-focus-auto', 'data-look': look, 'data-small': small || undefined }
  return props.href ? <a {...style} {...props} /> : <button type="button" {...style} {...props} />
}
