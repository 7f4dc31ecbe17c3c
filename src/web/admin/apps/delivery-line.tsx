import type { ReactNode } from 'react'
import { CHANNEL_NAMES } from '../../../apps/delivery/channels.js'
import type { Item } from '../../views/data.js'
import { counted, exactTime } from '../../views/values.js'

type Delivery = Item<'/api/users/{id}/access'>['deliveries'][number]

function outcomeOf({ status, confirmedAt, attempts, error, nextAttemptAt }: Delivery): string {
  switch (status) {
    case 'confirmed':
      return `confirmed ${exactTime(confirmedAt ?? '')}`
    case 'pending':
      return nextAttemptAt ? 'waiting to be sent' : 'waiting for the app to fetch it'
    case 'untold':
      return 'not sent, because the app no longer takes it'
    case 'failed':
      return `failed after ${counted(attempts, 'attempt')}: ${error?.replace(/\.$/, '')}. ${nextAttemptAt ? `Next attempt: ${exactTime(nextAttemptAt)}` : 'It was given up'}`
  }
}

export function DeliveryLine({ delivery }: { delivery: Delivery }): ReactNode {
  const name = CHANNEL_NAMES[delivery.channel]
  return (
    <div className="unbroken">
      {name.charAt(0).toUpperCase() + name.slice(1)}
      {delivery.event !== 'logout' && ` (${delivery.event})`}: {outcomeOf(delivery)}.
    </div>
  )
}
