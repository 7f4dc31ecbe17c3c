import { Button, Group } from '@mantine/core'
import { useState, type ReactNode } from 'react'
import { dataOf } from '../../../client/index.js'
import { patchBetween } from '../../../http/merge-patch.js'
import { useAction } from '../../forms/action.js'
import { Failure, Note } from '../../forms/failure.js'
import { LinesField, PasswordField, SwitchField, TextField } from '../../forms/fields.js'
import { Form } from '../../forms/form.js'
import { More } from '../../forms/more.js'
import { JsonField } from '../../forms/typed-fields.js'
import { api } from '../../page/context.js'
import { useChange, withId } from '../../views/data.js'
import { FormDialog } from '../../views/dialogs.js'
import { Section } from '../../views/layout.js'
import { TestSteps, type Step } from '../providers/test-steps.js'
import type { App } from './draft.js'
import { ProvisioningPasses } from './provisioning-passes.js'

type Settings = Partial<NonNullable<App['provisioning']>>

const NUMBERS = {
  passSeconds: ['Seconds between full passes', '86400'],
  limitPercent: ['Limit in percent', '10'],
  limitPeople: ['Limit in users', '5'],
} as const

function Fields({
  draft,
  edit,
  isSaved,
}: {
  draft: Settings
  edit: (changes: Settings) => void
  isSaved: boolean
}): ReactNode {
  const folded = ['attributes', 'caCertificate', ...Object.keys(NUMBERS)].map((name) => `provisioning.${name}`)
  return (
    <>
      <TextField
        name="provisioning.url"
        label="SCIM URL"
        description="The base URL that the app shows, such as https://wiki.example.com/scim/v2."
        required
        defaultValue={draft.url}
        onChange={({ target }) => edit({ url: target.value.trim() })}
      />
      <PasswordField
        name="provisioning.token"
        label="Token"
        description={
          isSaved ? 'Leave it empty to keep the stored one.' : 'The bearer token that the app made for SCIM.'
        }
        autoComplete="new-password"
        value={draft.token ?? ''}
        onChange={({ target }) => edit({ token: target.value.trim() || undefined })}
      />
      <SwitchField
        name="provisioning.groups"
        label="Send roles as groups"
        checked={draft.groups ?? true}
        onChange={({ target }) => edit({ groups: target.checked })}
      />
      <SwitchField
        name="provisioning.paused"
        label="Paused"
        description="Nothing is sent, not even a removal. Use this to see a dry run first."
        checked={draft.paused ?? false}
        onChange={({ target }) => edit({ paused: target.checked })}
      />
      <More label="Attributes, schedule and safety limits" names={folded}>
        <JsonField
          name="provisioning.attributes"
          label="Attributes"
          description='Such as {"userName": {"from": "username"}}. By default userName is the email address.'
          value={draft.attributes}
          onChange={(attributes) => edit({ attributes: attributes as Settings['attributes'] })}
        />
        {Object.entries(NUMBERS).map(([name, [label, placeholder]]) => (
          <TextField
            key={name}
            name={`provisioning.${name}`}
            label={label}
            type="number"
            placeholder={placeholder}
            defaultValue={draft[name as keyof typeof NUMBERS]}
            onChange={({ target }) => edit({ [name]: target.value ? Number(target.value) : undefined })}
          />
        ))}
        <LinesField
          name="provisioning.caCertificate"
          label="CA certificate"
          description="For a server whose certificate is from a private CA."
          defaultValue={draft.caCertificate}
          onChange={({ target }) => edit({ caCertificate: target.value.trim() || undefined })}
        />
      </More>
    </>
  )
}

export function Provisioning({ app, readOnly, mayAct }: { app: App; readOnly: boolean; mayAct: boolean }): ReactNode {
  const saved: Settings = app.provisioning ?? {}
  const [{ base, draft, result }, setState] = useState<{
    base: Settings
    draft: Settings
    result?: { ok: boolean; steps: Step[] }
  }>({ base: saved, draft: saved })
  const change = useChange()
  const testing = useAction()
  const request = { ...withId(app.id), body: { provisioning: patchBetween(base, draft) } }

  async function test(): Promise<void> {
    const result = await dataOf(api.POST('/api/apps/{id}/provisioning/test', request))
    setState((state) => ({ ...state, result }))
  }
  async function save(): Promise<void> {
    const now = (await change(api.PATCH('/api/apps/{id}', request), 'Saved.')).provisioning ?? {}
    setState({ base: now, draft: now })
  }
  async function turnOff(): Promise<void> {
    await change(
      api.PATCH('/api/apps/{id}', { ...withId(app.id), body: { provisioning: null } }),
      'Provisioning is off.',
    )
    setState({ base: {}, draft })
  }
  return (
    <>
      <Section
        title="SCIM provisioning"
        lead="Whoever may enter the app is created there, kept up to date, and deactivated when they lose access. Nobody is ever deleted."
        actions={
          app.provisioning &&
          !readOnly && (
            <FormDialog
              button="Turn off"
              title="Turn provisioning off?"
              danger
              lead="The app keeps its users as they are, and leavers are no longer deactivated."
              onSubmit={turnOff}
            />
          )
        }
      >
        <Form submit="Save" readOnly={readOnly} onSubmit={save}>
          <Fields
            draft={draft}
            isSaved={!!app.provisioning}
            edit={(changes) => setState((state) => ({ base: state.base, draft: { ...state.draft, ...changes } }))}
          />
        </Form>
        {mayAct && draft.url && (
          <Group>
            <Button variant="default" loading={testing.pending} onClick={() => testing.run(test)}>
              Test the connection
            </Button>
          </Group>
        )}
        <Failure error={testing.error} />
        {result && (
          <>
            <Note tone={result.ok ? 'good' : 'bad'}>
              {result.ok ? 'The connection works.' : 'The connection does not work yet.'}
            </Note>
            <TestSteps steps={result.steps} />
          </>
        )}
      </Section>
      {app.provisioning && <ProvisioningPasses id={app.id} isPaused={app.provisioning.paused} mayAct={mayAct} />}
    </>
  )
}
