import type { ReactNode } from 'react'
import { api } from '../page/context.js'
import { useChange, useViewer, withId, type Item } from '../views/data.js'
import { FormDialog } from '../views/dialogs.js'
import { Page } from '../views/layout.js'
import { PagedTable } from '../views/paged-table.js'
import { counted, Stacked, Time } from '../views/values.js'

type Block = Item<'/api/blocks'>

function whoIs({ name, network }: Block): ReactNode {
  if (name === null) {
    return <Stacked top={network} under="Every name that has not signed in from there before" />
  }
  return <Stacked top={name} under={network ? `From ${network}` : 'From any new address'} />
}

export function BlocksPage(): ReactNode {
  const { isAdmin } = useViewer().rights
  const change = useChange()
  return (
    <Page title="Blocked sign-ins" lead="Too many wrong passwords or codes block an IP address or a name for a while.">
      <PagedTable
        what="blocks"
        search="Search by name or IP"
        empty="Nobody is blocked at the moment."
        load={(query) => api.GET('/api/blocks', { params: { query } })}
        columns={[
          { title: 'Who', cell: whoIs },
          {
            title: 'Why',
            wide: true,
            cell: ({ failures, guess }) => counted(failures, guess === 'factor' ? 'wrong code' : 'wrong password'),
          },
          { title: 'Ends', cell: ({ until }) => <Time of={until} /> },
          isAdmin && {
            title: 'Actions',
            actions: true,
            cell: ({ id, name, network }) => (
              <FormDialog
                look="row"
                button="Lift"
                title={`Lift the block on ${name ?? network}?`}
                lead="Its failed attempts are forgotten, so whoever made them can try again."
                onSubmit={() => change(api.DELETE('/api/blocks/{id}', withId(id)), 'The block is lifted.')}
              />
            ),
          },
        ]}
      />
    </Page>
  )
}
