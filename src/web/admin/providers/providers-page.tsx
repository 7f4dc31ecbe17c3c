import { Button, Group } from '@mantine/core'
import type { ReactNode } from 'react'
import { Link } from 'wouter'
import { api } from '../../page/context.js'
import { useProviderTypes, useViewer } from '../../views/data.js'
import { Page, To } from '../../views/layout.js'
import { PagedTable } from '../../views/paged-table.js'
import { Stacked, Tag, Time } from '../../views/values.js'
import { useManaged } from '../managed.js'
import { EnableButton } from './provider-actions.js'
import { ProviderStatus, useMayEdit, vendorOf } from './status.js'

export function ProvidersPage(): ReactNode {
  const { rights } = useViewer()
  const types = useProviderTypes().data?.items
  const mayEdit = useMayEdit()
  const isManaged = useManaged('providers')
  const add = (rights.isAdmin || rights.adminOf.length > 0) && (
    <Button component={Link} href="/admin/add-provider">
      Add a provider
    </Button>
  )
  return (
    <Page title="Providers" lead="The directories and identity providers that users sign in through." actions={add}>
      <PagedTable
        what="providers"
        search="Search providers"
        load={(query) => api.GET('/api/providers', { params: { query } })}
        empty="Your sites have no providers of their own."
        columns={[
          {
            title: 'Name',
            cell: ({ id, name, site, coreIdProvider }) => (
              <Stacked
                top={
                  <Group gap={6}>
                    <To href={`/admin/providers/${id}`}>{name}</To>
                    {coreIdProvider && <Tag tone="info">Core</Tag>}
                  </Group>
                }
                under={site ? `${id}, on ${site}` : id}
              />
            ),
          },
          { title: 'Type', wide: true, cell: (provider) => vendorOf(provider, types) },
          { title: 'Status', cell: (provider) => <ProviderStatus provider={provider} /> },
          { title: 'Users', wide: true, cell: ({ userCount }) => userCount.toLocaleString() },
          { title: 'Last used', wide: true, cell: ({ lastUsedAt }) => <Time of={lastUsedAt} /> },
          {
            title: 'Actions',
            wide: true,
            actions: true,
            cell: (provider) =>
              mayEdit(provider) &&
              !isManaged(provider.id) &&
              provider.id !== 'local' && (
                <>
                  <Button
                    component={Link}
                    href={`/admin/providers/${provider.id}?tab=test`}
                    variant="default"
                    size="compact-sm"
                    fz="xs"
                  >
                    Test
                  </Button>
                  <EnableButton provider={provider} look="row" />
                </>
              ),
          },
        ]}
      />
    </Page>
  )
}
