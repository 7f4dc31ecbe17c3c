import type { ReactNode } from 'react'
import { page } from './context.js'

export function Brand(): ReactNode {
  const { name, logo } = page.site
  return (
    <div className="brand">
      {logo ? (
        <img src={logo} alt="" />
      ) : (
        <span className="initial" aria-hidden>
          {[...name][0]?.toUpperCase()}
        </span>
      )}
      <span className="unbroken">{name}</span>
    </div>
  )
}
