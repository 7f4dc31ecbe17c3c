import { Anchor } from '@mantine/core'
import { useState, type ReactNode } from 'react'
import { Failure } from '../forms/failure.js'
import { SelectField, SwitchField, TextField } from '../forms/fields.js'
import { NameAndId } from '../forms/name-and-id.js'
import type { Values } from '../forms/values.js'
import { api } from '../page/context.js'
import { optionsOf, useChange, useOrganizations, useSites, useViewer, withId, type Item } from '../views/data.js'
import { EditDialog, FormDialog } from '../views/dialogs.js'
import { Page, To } from '../views/layout.js'
import { PagedTable } from '../views/paged-table.js'
import { Loaded } from '../views/states.js'
import { Stacked } from '../views/values.js'
import { AppearanceFields, appearanceOf } from './appearance-fields.js'
import { useManaged } from './managed.js'

type Site = Item<'/api/sites'>

const MODES = {
  onlyBackOffice: 'Shared with the main site',
  standalone: 'Its own (standalone)',
  onlyOtherSite: 'Shared with another site',
}

function settingsOf(values: Values): Omit<Site, 'id' | 'url' | 'createdAt'> {
  return {
    ...appearanceOf(values),
    name: values.text('name'),
    host: values.text('host'),
    organization: values.nullable('organization'),
    authMode: values.text('authMode') as Site['authMode'],
    authOnlyOtherSite: values.nullable('authOnlyOtherSite'),
    forwardAuth: values.flag('forwardAuth'),
  }
}

function SiteFields({ site }: { site?: Site }): ReactNode {
  const [mode, setMode] = useState<string>(site?.authMode ?? 'onlyBackOffice')
  const organizations = useOrganizations()
  const sites = useSites()
  return (
    <>
      {site ? <TextField name="name" label="Name" required data-autofocus defaultValue={site.name} /> : <NameAndId />}
      <TextField
        name="host"
        label="Host name"
        placeholder="login.example.com"
        required
        defaultValue={site?.host}
        description="Requests to this host name must reach Holdfast, through DNS or your proxy."
      />
      <SelectField
        name="organization"
        label="Organization"
        data={optionsOf(organizations.data, 'None')}
        defaultValue={site?.organization ?? ''}
      />
      <Failure error={organizations.error ?? undefined} />
      <SelectField
        name="authMode"
        label="Providers and accounts"
        value={mode}
        onChange={({ target }) => setMode(target.value)}
        data={Object.entries(MODES).map(([value, label]) => ({ value, label }))}
      />
      {mode === 'onlyOtherSite' && (
        <Loaded query={sites}>
          {({ items }) => (
            <SelectField
              name="authOnlyOtherSite"
              label="Site to share with"
              defaultValue={site?.authOnlyOtherSite ?? ''}
              data={optionsOf(
                { items: items.filter(({ id, authMode }) => authMode === 'standalone' && id !== site?.id) },
                'Choose one',
              )}
            />
          )}
        </Loaded>
      )}
      {mode !== 'standalone' && (
        <SwitchField
          name="forwardAuth"
          label="This host is an app behind a proxy (forward auth)"
          description="A session on this host then gives access only to that app, and cannot change anything in Holdfast."
          defaultChecked={site?.forwardAuth}
        />
      )}
      <AppearanceFields of={site} />
    </>
  )
}

export function SitesPage(): ReactNode {
  const isManaged = useManaged('sites')
  const { isAdmin } = useViewer().rights
  const change = useChange()
  // So that the dialogs open with them.
  useOrganizations()
  useSites()
  const add = (
    <FormDialog
      look="main"
      button="Add a site"
      title="Add a site"
      submit="Add"
      onSubmit={(values) =>
        change(api.POST('/api/sites', { body: { id: values.text('id'), ...settingsOf(values) } }), 'The site is added.')
      }
    >
      <SiteFields />
    </FormDialog>
  )
  return (
    <Page
      title="Sites"
      lead="Additional host names that users sign in on, each with its own name and logo."
      actions={isAdmin && add}
    >
      <PagedTable
        what="sites"
        search="Search sites"
        empty="Everyone signs in on the main site."
        load={(query) => api.GET('/api/sites', { params: { query } })}
        columns={[
          {
            title: 'Name',
            cell: ({ name, host, url }) => (
              <Stacked
                top={name}
                under={
                  <Anchor href={`${url}/login`} inherit>
                    {host}
                  </Anchor>
                }
              />
            ),
          },
          {
            title: 'Providers and accounts',
            wide: true,
            cell: ({ authMode, authOnlyOtherSite }) =>
              authOnlyOtherSite ? `Shared with ${authOnlyOtherSite}` : MODES[authMode],
          },
          {
            title: 'Organization',
            wide: true,
            cell: ({ organization }) =>
              organization && <To href={`/admin/organizations/${organization}`}>{organization}</To>,
          },
          isAdmin && {
            title: 'Actions',
            actions: true,
            cell: (site) =>
              isManaged(site.id) ? (
                'In the config file'
              ) : (
                <>
                  <EditDialog
                    look="row"
                    title={`Edit ${site.name}`}
                    record={site}
                    read={settingsOf}
                    onSave={(body) => change(api.PATCH('/api/sites/{id}', { ...withId(site.id), body }), 'Saved.')}
                  >
                    <SiteFields site={site} />
                  </EditDialog>
                  <FormDialog
                    look="row"
                    button="Delete"
                    title={`Delete ${site.name}?`}
                    danger
                    lead="Its host name will show the main site instead."
                    onSubmit={() => change(api.DELETE('/api/sites/{id}', withId(site.id)), 'The site is deleted.')}
                  />
                </>
              ),
          },
        ]}
      />
    </Page>
  )
}
