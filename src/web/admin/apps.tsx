import { Checkbox, Group, Input, Stack, Text } from '@mantine/core'
import { useState, type ReactNode } from 'react'
import { EditForm } from '../forms/edit-form.js'
import { Note } from '../forms/failure.js'
import { LinesField, SelectField, SwitchField, TextField } from '../forms/fields.js'
import { useFieldError } from '../forms/form.js'
import { More } from '../forms/more.js'
import { NameAndId } from '../forms/name-and-id.js'
import type { Values } from '../forms/values.js'
import { api } from '../page/context.js'
import {
  optionsOf,
  useChange,
  useData,
  useOrganizations,
  useRemoval,
  useSites,
  useViewer,
  withId,
  type Item,
} from '../views/data.js'
import { FormDialog, ShownOnce } from '../views/dialogs.js'
import { Page, Section, To } from '../views/layout.js'
import { PagedTable } from '../views/paged-table.js'
import { Loaded } from '../views/states.js'
import { Copyable, Stacked, Tag } from '../views/values.js'
import { ManagedNote, useManaged } from './managed.js'

type App = Item<'/api/apps'>
type Choice = Pick<Item<'/api/organizations'>, 'id' | 'name' | 'roles'>

const GRANTS = {
  authorization_code: 'Authorization code (signs users in)',
  refresh_token: 'Refresh token (keeps users signed in)',
  client_credentials: 'Client credentials (tokens for the app itself)',
}

/** The same rules compare as the same, in whatever order they were stored. */
const inOrder = (access: App['access']): App['access'] =>
  access
    .map(({ organization, roles }) => ({ organization, roles: roles.toSorted() }))
    .sort((a, b) => a.organization.localeCompare(b.organization))

/** With whatever the rules name and the list lacks. A role that was left out would be saved as "any role". */
function choicesOf(listed: Choice[], access: App['access']): Choice[] {
  const choices = new Map(listed.map((choice) => [choice.id, choice]))
  for (const { organization: id, roles } of access) {
    const known = choices.get(id) ?? { id, name: id, roles }
    choices.set(id, { ...known, roles: [...new Set([...known.roles, ...roles])] })
  }
  return [...choices.values()]
}

function settingsOf(
  values: Values,
): Omit<App, 'id' | 'site' | 'public' | 'clientId' | 'issuer' | 'lastError' | 'createdAt'> {
  const access = values
    .all('organization')
    .map((organization) => ({ organization, roles: values.all(`roles of ${organization}`) }))
  if (values.text('who') === 'some' && access.length === 0) {
    throw new Error('Choose at least one organization, or allow everyone who can sign in.')
  }
  return {
    name: values.text('name'),
    access: inOrder(access),
    enabled: values.flag('enabled'),
    grantTypes: values.all('grantTypes') as App['grantTypes'],
    redirectUris: values.lines('redirectUris'),
    postLogoutRedirectUris: values.lines('postLogoutRedirectUris'),
    backchannelLogoutUri: values.nullable('backchannelLogoutUri'),
    allowInsecure: values.flag('allowInsecure'),
    requirePkce: values.flag('requirePkce'),
    signingAlgorithm: values.text('signingAlgorithm') as App['signingAlgorithm'],
  }
}

function AccessFields(props: Pick<App, 'access'>): ReactNode {
  const [access] = useState(props.access)
  const [who, setWho] = useState(access.length > 0 ? 'some' : 'all')
  const [chosen, setChosen] = useState(access.map(({ organization }) => organization))
  const organizations = useOrganizations()
  const error = useFieldError('access')
  return (
    <>
      <SelectField
        name="who"
        label="Allowed users"
        value={who}
        onChange={({ target }) => setWho(target.value)}
        error={error}
        data={[
          { value: 'all', label: 'Everyone who can sign in' },
          { value: 'some', label: 'Members of selected organizations' },
        ]}
      />
      {who === 'some' && (
        <Loaded query={organizations}>
          {({ items }) =>
            choicesOf(items, access).map(({ id, name, roles }) => (
              <Stack key={id} gap={6}>
                <Checkbox
                  name="organization"
                  value={id}
                  label={name}
                  checked={chosen.includes(id)}
                  onChange={({ target }) =>
                    setChosen(target.checked ? [...chosen, id] : chosen.filter((other) => other !== id))
                  }
                />
                {chosen.includes(id) && (
                  <Group pl={32} gap="sm" role="group" aria-label={`Roles of ${name}`}>
                    <Text size="xs" c="dimmed">
                      Any role, or only:
                    </Text>
                    {roles.map((role) => (
                      <Checkbox
                        key={role}
                        size="xs"
                        name={`roles of ${id}`}
                        value={role}
                        label={role}
                        defaultChecked={access.some((rule) => rule.organization === id && rule.roles.includes(role))}
                      />
                    ))}
                  </Group>
                )}
              </Stack>
            ))
          }
        </Loaded>
      )}
    </>
  )
}

function AppFields({ app, children }: { app?: App; children?: ReactNode }): ReactNode {
  const grants = app?.grantTypes ?? ['authorization_code', 'refresh_token']
  return (
    <>
      <LinesField
        name="redirectUris"
        label="Redirect URIs"
        description="Exactly as the app sends them. One per line."
        defaultValue={app?.redirectUris.join('\n')}
      />
      <TextField
        name="backchannelLogoutUri"
        label="Back-channel logout URI"
        description="Holdfast sends a logout token here as soon as a user's session ends."
        defaultValue={app?.backchannelLogoutUri ?? ''}
      />
      <AccessFields access={app?.access ?? []} />
      <More label="More settings" names={['postLogoutRedirectUris', 'grantTypes', 'requirePkce']}>
        {children}
        <LinesField
          name="postLogoutRedirectUris"
          label="Post-logout redirect URIs"
          description="One per line."
          defaultValue={app?.postLogoutRedirectUris.join('\n')}
        />
        <Input.Wrapper label="Grant types" labelElement="div" error={useFieldError('grantTypes')}>
          <Stack gap={6} my={4}>
            {Object.entries(GRANTS).map(([grant, label]) => (
              <Checkbox
                key={grant}
                name="grantTypes"
                value={grant}
                label={label}
                defaultChecked={grants.some((held) => held === grant)}
              />
            ))}
          </Stack>
        </Input.Wrapper>
        <SelectField
          name="signingAlgorithm"
          label="ID token signature algorithm"
          data={['RS256', 'ES256']}
          defaultValue={app?.signingAlgorithm}
        />
        <SwitchField
          name="requirePkce"
          label="Require PKCE"
          description="Turn this off only if the app does not support PKCE."
          defaultChecked={app?.requirePkce ?? true}
        />
        <SwitchField name="allowInsecure" label="Allow unencrypted HTTP" defaultChecked={app?.allowInsecure} />
        <SwitchField
          name="enabled"
          label="Enabled"
          description="If you turn this off, all users are signed out of the app."
          defaultChecked={app?.enabled ?? true}
        />
      </More>
    </>
  )
}

const statusOf = ({ enabled, lastError }: App): ReactNode =>
  !enabled ? <Tag>Disabled</Tag> : lastError ? <Tag tone="bad">Logout failing</Tag> : <Tag tone="good">Enabled</Tag>

export function AppsPage(): ReactNode {
  const { isAdmin } = useViewer().rights
  const change = useChange()
  const sites = useSites().data
  async function create(values: Values): Promise<ShownOnce | undefined> {
    const body = {
      id: values.text('id'),
      site: values.nullable('site'),
      public: values.flag('public'),
      ...settingsOf(values),
    }
    const { issuer, clientId, clientSecret } = await change(api.POST('/api/apps', { body }))
    return clientSecret
      ? new ShownOnce({ Issuer: issuer, 'Client ID': clientId, 'Client secret': clientSecret })
      : undefined
  }
  const add = (
    <FormDialog look="main" button="Add an app" title="Add an app" submit="Add" onSubmit={create}>
      <NameAndId idHelp="This is the client ID. It cannot be changed later." />
      <AppFields>
        {!!sites?.items.length && <SelectField name="site" label="Site" data={optionsOf(sites, 'The main site')} />}
        <SwitchField
          name="public"
          label="Public client (no client secret)"
          description="For an app that runs in a browser or on a device."
        />
      </AppFields>
    </FormDialog>
  )
  const accessOf = ({ access }: App): string =>
    access
      .map(({ organization, roles }) => organization + (roles.length > 0 ? ` (${roles.join(', ')})` : ''))
      .join('; ') || 'Everyone'
  return (
    <Page
      title="Apps"
      lead="OpenID Connect clients that use Holdfast for single sign-on (SSO)."
      actions={isAdmin && add}
    >
      <PagedTable
        what="apps"
        search="Search apps"
        empty="Add an app to let users sign in to it through Holdfast."
        load={(query) => api.GET('/api/apps', { params: { query } })}
        columns={[
          {
            title: 'Name',
            cell: ({ id, name }) => <Stacked top={<To href={`/admin/apps/${id}`}>{name}</To>} under={id} />,
          },
          { title: 'Allowed users', wide: true, cell: accessOf },
          { title: 'Status', cell: statusOf },
        ]}
      />
    </Page>
  )
}

function Details({ app }: { app: App }): ReactNode {
  const { isAdmin } = useViewer().rights
  const change = useChange()
  const remove = useRemoval('/admin/apps')
  const { id, name, issuer, lastError } = app
  const isManaged = useManaged('apps')(id)
  const renew = async (): Promise<ShownOnce> =>
    new ShownOnce({ 'Client secret': (await change(api.POST('/api/apps/{id}/secret', withId(id)))).clientSecret ?? '' })
  const actions = (
    <>
      {!app.public && (
        <FormDialog
          button="New client secret"
          title={`Replace the client secret of ${name}?`}
          submit="Replace the secret"
          danger
          lead="The current client secret will stop working immediately."
          onSubmit={renew}
        />
      )}
      {!isManaged && (
        <FormDialog
          button="Delete"
          title={`Delete ${name}?`}
          danger
          lead="All users will be signed out of this app."
          onSubmit={() => remove(api.DELETE('/api/apps/{id}', withId(id)), name)}
        />
      )}
    </>
  )
  return (
    <Page title={name} back={['Apps', '/admin/apps']} badges={statusOf(app)} actions={isAdmin && actions} narrow>
      {isManaged && <ManagedNote />}
      {lastError && <Note tone="bad">The latest back-channel logout failed, and will be retried: {lastError}</Note>}
      <Section title="Client configuration">
        <Copyable label="Issuer" value={issuer} />
        <Copyable label="Discovery URL" value={`${issuer}/.well-known/openid-configuration`} />
        <Copyable label="Client ID" value={id} />
      </Section>
      <Section title="Settings">
        <EditForm
          record={{ ...app, access: inOrder(app.access) }}
          read={settingsOf}
          readOnly={!isAdmin || isManaged}
          onSave={(body) => change(api.PATCH('/api/apps/{id}', { ...withId(id), body }), 'Saved.')}
        >
          <TextField name="name" label="Name" required defaultValue={name} />
          <AppFields app={app} />
        </EditForm>
      </Section>
    </Page>
  )
}

export function AppPage({ id }: { id: string }): ReactNode {
  const query = useData(['app', id], () => api.GET('/api/apps/{id}', withId(id)))
  return <Loaded query={query}>{(app) => <Details app={app} />}</Loaded>
}
