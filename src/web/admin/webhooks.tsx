import type { ReactNode } from 'react'
import { LinesField, SwitchField, TextField } from '../forms/fields.js'
import type { Values } from '../forms/values.js'
import { api } from '../page/context.js'
import { useChange, useViewer, withId, type Item } from '../views/data.js'
import { EditDialog, FormDialog, ShownOnce } from '../views/dialogs.js'
import { PagedTable } from '../views/paged-table.js'
import { Stacked, Tag } from '../views/values.js'

type Settings = Pick<Item<'/api/webhooks'>, 'url' | 'actions' | 'enabled' | 'allowInsecure'>

const settingsOf = (values: Values): Settings => ({
  url: values.text('url'),
  actions: values.lines('actions'),
  enabled: values.flag('enabled'),
  allowInsecure: values.flag('allowInsecure'),
})

function WebhookFields({
  url = '',
  actions = ['*'],
  enabled = true,
  allowInsecure = false,
}: Partial<Settings>): ReactNode {
  return (
    <>
      <TextField name="url" label="URL" required data-autofocus defaultValue={url} />
      <LinesField
        name="actions"
        label="Events"
        required
        defaultValue={actions.join('\n')}
        description="One per line, such as user.created or auth.*"
      />
      <SwitchField name="enabled" label="Enabled" defaultChecked={enabled} />
      <SwitchField name="allowInsecure" label="Allow unencrypted HTTP" defaultChecked={allowInsecure} />
    </>
  )
}

export function Webhooks(): ReactNode {
  const { isAdmin } = useViewer().rights
  const change = useChange()
  const create = async (values: Values): Promise<ShownOnce> =>
    new ShownOnce({ 'Signing secret': (await change(api.POST('/api/webhooks', { body: settingsOf(values) }))).secret })
  return (
    <PagedTable
      what="webhooks"
      search="Search webhooks"
      empty="A webhook posts the audit events that you choose to a URL of yours."
      load={(query) => api.GET('/api/webhooks', { params: { query } })}
      actions={() =>
        isAdmin && (
          <FormDialog look="main" button="Add a webhook" title="Add a webhook" submit="Add" onSubmit={create}>
            <WebhookFields />
          </FormDialog>
        )
      }
      columns={[
        {
          title: 'URL',
          cell: ({ url, actions, lastError }) => <Stacked top={url} under={lastError ?? actions.join(', ')} />,
        },
        {
          title: 'Status',
          cell: ({ enabled, lastError }) =>
            !enabled ? <Tag>Disabled</Tag> : lastError ? <Tag tone="bad">Failing</Tag> : <Tag tone="good">Enabled</Tag>,
        },
        isAdmin && {
          title: 'Actions',
          actions: true,
          cell: (webhook) => (
            <>
              <EditDialog
                look="row"
                title="Edit the webhook"
                record={webhook}
                read={settingsOf}
                onSave={(body) => change(api.PATCH('/api/webhooks/{id}', { ...withId(webhook.id), body }), 'Saved.')}
              >
                <WebhookFields {...webhook} />
              </EditDialog>
              <FormDialog
                look="row"
                button="Delete"
                title="Delete the webhook?"
                danger
                lead={webhook.url}
                onSubmit={() => change(api.DELETE('/api/webhooks/{id}', withId(webhook.id)), 'The webhook is deleted.')}
              />
            </>
          ),
        },
      ]}
    />
  )
}
