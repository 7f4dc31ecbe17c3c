import type { ReactNode } from 'react'

export interface Failed {
  message: string
  reference?: string
}

export function Failure({ error, children }: { error: Failed | undefined; children?: ReactNode }): ReactNode {
  if (!error) {
    return null
  }
  return (
    <div role="alert" className="note" data-tone="bad">
      {error.message}
      {error.reference && (
        <small>
          For your administrator, the reference is <code>{error.reference}</code>
        </small>
      )}
      {children}
    </div>
  )
}

export function Note({ tone, children }: { tone?: 'bad' | 'warning' | 'good'; children: ReactNode }): ReactNode {
  return (
    <div role="status" className="note" data-tone={tone}>
      {children}
    </div>
  )
}
