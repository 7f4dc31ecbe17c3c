import type { ReactNode } from 'react'
import { manages } from '../../page/rights.js'
import { useViewer, useSites } from '../../views/data.js'
import { Tag } from '../../views/values.js'
import type { Provider, ProviderType } from './draft.js'

export function ProviderStatus({
  provider: { enabled, lastError, warnings, lastUsedAt },
}: {
  provider: Provider
}): ReactNode {
  if (!enabled) {
    return <Tag>Disabled</Tag>
  }
  if (lastError) {
    return <Tag tone="bad">Unreachable</Tag>
  }
  if (warnings.length > 0) {
    return <Tag tone="warning">Needs attention</Tag>
  }
  return lastUsedAt ? <Tag tone="good">Working</Tag> : <Tag tone="info">Not used yet</Tag>
}

export function vendorOf({ type, preset }: Provider, types: ProviderType[] = []): string {
  const known = types.find((candidate) => candidate.type === type)
  return [known?.presets.find(({ id }) => id === preset)?.name, known?.name ?? type].filter(Boolean).join(' · ')
}

/** Gives a function that says whether the viewer may change a provider. */
export function useMayEdit(): (provider: Provider) => boolean {
  const { rights } = useViewer()
  const sites = useSites()
  return ({ site }) => manages(rights, sites.data?.items.find(({ id }) => id === site)?.organization)
}
