import { useState, type ReactNode } from 'react'
import { Note } from '../../forms/failure.js'
import { SwitchField, TextField } from '../../forms/fields.js'
import { api } from '../../page/context.js'
import { useData, useRemoval, useViewer, withId } from '../../views/data.js'
import { FormDialog } from '../../views/dialogs.js'
import { Page, Section, UrlTabs } from '../../views/layout.js'
import { Loaded } from '../../views/states.js'
import { ManagedNote, useManaged } from '../managed.js'
import { AccessFields } from './access-fields.js'
import { AppForm } from './app-form.js'
import { statusOf } from './apps-page.js'
import { ClaimFields } from './claim-fields.js'
import { NewSecret, Overlap } from './client-secret.js'
import { Deliveries } from './deliveries.js'
import { usePresets, type App, type Editing, type Preset } from './draft.js'
import { FoldedOpenIdFields, RedirectUrisField, Toggle } from './protocol-fields.js'
import { Provisioning } from './provisioning.js'
import { Refusals } from './refusals.js'
import { RoleFields } from './role-fields.js'
import { FoldedSamlFields, SamlPeer, SamlSourceFields } from './saml-fields.js'
import { SetUp, testingOf } from './set-up.js'
import { TokenPreview } from './token-preview.js'

function SettingsFields({ preset, ...editing }: Editing & { preset?: Preset }): ReactNode {
  const { draft, edit } = editing
  const isOpenId = draft.protocol === 'oidc'
  return (
    <>
      <TextField
        name="name"
        label="Name"
        required
        defaultValue={draft.name}
        onChange={({ target }) => edit({ name: target.value })}
      />
      <TextField
        name="url"
        label="URL"
        description={`Where users open it.${preset?.vendor ? ' The URIs that the preset made from it change with it.' : ''}`}
        defaultValue={draft.url ?? ''}
        onChange={({ target }) => edit({ url: target.value.trim() || null })}
      />
      {isOpenId && <RedirectUrisField {...editing} />}
      {draft.saml && <SamlSourceFields {...editing} />}
      <AccessFields {...editing} />
      <RoleFields {...editing} preset={preset} />
      <SwitchField
        name="enabled"
        label="Enabled"
        description="If you turn this off, all users are signed out of the app."
        checked={draft.enabled}
        onChange={({ target }) => edit({ enabled: target.checked })}
      />
      {isOpenId && <FoldedOpenIdFields {...editing} />}
      {draft.saml && <FoldedSamlFields {...editing} />}
      {draft.protocol === 'forward-auth' && <Toggle name="allowInsecure" {...editing} />}
    </>
  )
}

function claimsLeadOf({ protocol }: App, preset: Preset | undefined): string {
  if (protocol === 'saml') {
    return 'Each row adds an attribute, or replaces a usual one. A row named NameID gives the NameID its value.'
  }
  if (protocol !== 'oidc') {
    return 'Each row becomes the header X-Auth-Request-<name>. After you add one, paste the lines of the proxy again.'
  }
  const ofPreset = ' A row of the preset comes back if you remove it: choose "Leave this claim out" instead.'
  return `Each row adds a claim, or replaces a usual one. A dot in a name nests.${preset?.values.claims ? ofPreset : ''}`
}

function Details({ app }: { app: App }): ReactNode {
  const { id, name, lastError } = app
  const { isAdmin } = useViewer().rights
  const remove = useRemoval('/admin/apps')
  const isManaged = useManaged('apps')(id)
  const preset = usePresets().data?.items.find((preset) => preset.id === app.preset)
  const [secret, setSecret] = useState<string>()
  const form = { app, readOnly: !isAdmin || isManaged }
  const isOpenId = app.protocol === 'oidc'

  const actions = (
    <>
      {isOpenId && !app.public && <NewSecret app={app} onMade={setSecret} />}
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
  const tabs = {
    'Set-up': <SetUp id={id} secret={secret} />,
    Settings: (
      <>
        {app.samlPeer && <SamlPeer peer={app.samlPeer} />}
        <Section title="Settings">
          <AppForm {...form}>{(editing) => <SettingsFields {...editing} preset={preset} />}</AppForm>
        </Section>
      </>
    ),
    Claims: (
      <Section title="Claims" lead={claimsLeadOf(app, preset)}>
        <AppForm {...form}>{(editing) => <ClaimFields {...editing} />}</AppForm>
      </Section>
    ),
    [isOpenId ? 'Tokens' : 'Users']: <TokenPreview app={app} />,
    Provisioning: <Provisioning {...form} mayAct={isAdmin} />,
    Deliveries: <Deliveries app={app} mayRetry={isAdmin} />,
    Refusals: <Refusals id={id} />,
  }
  return (
    <Page
      title={name}
      lead={preset && `Preset: ${preset.name}. ${testingOf(preset)}.`}
      back={['Apps', '/admin/apps']}
      badges={statusOf(app)}
      actions={isAdmin && actions}
      narrow
    >
      {isManaged && <ManagedNote />}
      {lastError && <Note tone="bad">The latest logout did not reach the app: {lastError}</Note>}
      {app.samlPeer?.error && <Note tone="bad">Its metadata could not be read. {app.samlPeer.error}</Note>}
      <Overlap app={app} mayEnd={isAdmin} />
      <UrlTabs tabs={tabs} />
    </Page>
  )
}

export function AppPage({ id }: { id: string }): ReactNode {
  const query = useData(['app', id], () => api.GET('/api/apps/{id}', withId(id)))
  return <Loaded query={query}>{(app) => <Details app={app} />}</Loaded>
}
