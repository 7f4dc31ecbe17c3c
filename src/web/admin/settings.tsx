import { Checkbox, Group } from '@mantine/core'
import type { ReactNode } from 'react'
import { EditForm } from '../forms/edit-form.js'
import { Note } from '../forms/failure.js'
import { SelectField, SwitchField, TextField } from '../forms/fields.js'
import type { Values } from '../forms/values.js'
import { api, holdfast, page } from '../page/context.js'
import { useChange, useData, useViewer, type Answer } from '../views/data.js'
import { Page, Section, UrlTabs } from '../views/layout.js'
import { Loaded } from '../views/states.js'
import { AppearanceFields, appearanceOf } from './appearance-fields.js'
import { ManagedNote, useManaged } from './managed.js'
import { SigningKeys } from './signing-keys.js'
import { Webhooks } from './webhooks.js'

type AdminSettings = Answer<'/api/settings'>

const KINDS = {
  requireUppercase: 'An upper-case letter',
  requireLowercase: 'A lower-case letter',
  requireDigit: 'A digit',
  requireSymbol: 'A symbol',
}

const kinds = Object.keys(KINDS) as (keyof typeof KINDS)[]

function Part({
  title,
  adminSettings,
  fields,
  patchOf,
  children,
}: {
  title: string
  adminSettings: AdminSettings
  fields: (keyof AdminSettings)[]
  patchOf: (values: Values) => Record<string, unknown>
  children: ReactNode
}): ReactNode {
  const { isAdmin } = useViewer().rights
  const change = useChange()
  // A form with one managed field is the file's as a whole.
  const isManaged = fields.some(useManaged('settings'))
  async function save(body: Record<string, unknown>): Promise<void> {
    const { name, logo, passwordPolicy, adminSecondFactor } = await change(
      api.PATCH('/api/settings', { body }),
      'Saved.',
    )
    Object.assign(page.site, { name, logo, passwordPolicy, adminSecondFactor })
    // A factor that is now required is asked for at once.
    await holdfast.keepalive()
  }
  return (
    <Section title={title}>
      {isManaged && <ManagedNote />}
      <EditForm record={adminSettings} read={patchOf} readOnly={!isAdmin || isManaged} onSave={save}>
        {children}
      </EditForm>
    </Section>
  )
}

const count = (name: string, label: string, value: number, description?: string): ReactNode => (
  <TextField name={name} label={label} type="number" min={0} required defaultValue={value} description={description} />
)

function SigningIn({ adminSettings }: { adminSettings: AdminSettings }): ReactNode {
  const { passwordPolicy, passwordPriority, magicLinks, adminSecondFactor } = adminSettings
  const passwords = (values: Values): Record<string, unknown> => ({
    passwordPolicy: {
      ...Object.fromEntries(
        ['minLength', 'passphraseLength', 'history', 'maxAgeDays', 'unusedDays'].map((name) => [
          name,
          values.number(`passwordPolicy.${name}`),
        ]),
      ),
      ...Object.fromEntries(kinds.map((name) => [name, values.flag(name)])),
      refuseCommon: values.flag('refuseCommon'),
    },
  })
  return (
    <>
      <Part
        title="Signing in"
        adminSettings={adminSettings}
        fields={['magicLinks', 'passwordPriority', 'adminSecondFactor']}
        patchOf={(values) => ({
          magicLinks: values.flag('magicLinks'),
          passwordPriority: values.text('passwordPriority'),
          adminSecondFactor: values.text('adminSecondFactor'),
        })}
      >
        {!page.site.mail && (
          <Note>
            Mail is off, so there are no links, resets or invitations. An operator turns it on with HOLDFAST_SMTP_URL.
          </Note>
        )}
        <SwitchField name="magicLinks" label="Signing in by a mailed link" defaultChecked={magicLinks} />
        <SelectField
          name="adminSecondFactor"
          label="Superadmins must have"
          defaultValue={adminSecondFactor}
          data={[
            { value: 'none', label: 'No second factor' },
            { value: 'any', label: 'Any second factor' },
            { value: 'totp', label: 'An authenticator app' },
            { value: 'passkey', label: 'A passkey' },
          ]}
        />
        <SelectField
          name="passwordPriority"
          label="When a directory knows a local account's address"
          defaultValue={passwordPriority}
          data={[
            { value: 'external', label: "Only the directory's password counts" },
            { value: 'local', label: 'The local password counts too' },
          ]}
        />
      </Part>
      <Part title="Local passwords" adminSettings={adminSettings} fields={['passwordPolicy']} patchOf={passwords}>
        {count('passwordPolicy.minLength', 'Least length', passwordPolicy.minLength)}
        <Group role="group" aria-label="A password must have">
          {kinds.map((name) => (
            <Checkbox key={name} name={name} label={KINDS[name]} defaultChecked={passwordPolicy[name]} />
          ))}
        </Group>
        {count(
          'passwordPolicy.passphraseLength',
          'Length from which any characters will do',
          passwordPolicy.passphraseLength,
          'For passphrases. 0 is never.',
        )}
        <SwitchField
          name="refuseCommon"
          label="Refuse common passwords"
          description="From a list that comes with Holdfast. Nothing is sent anywhere."
          defaultChecked={passwordPolicy.refuseCommon}
        />
        {count('passwordPolicy.history', 'Earlier passwords that are refused', passwordPolicy.history)}
        {count('passwordPolicy.maxAgeDays', 'Days until it must be changed', passwordPolicy.maxAgeDays, '0 is never.')}
        {count(
          'passwordPolicy.unusedDays',
          'Days until an unused password from an admin lapses',
          passwordPolicy.unusedDays,
          '0 is never.',
        )}
      </Part>
    </>
  )
}

function General({ adminSettings }: { adminSettings: AdminSettings }): ReactNode {
  return (
    <>
      <Part
        title="The main site"
        adminSettings={adminSettings}
        fields={['name', 'logo', 'allowedOrigins']}
        patchOf={(values) => ({ name: values.text('name'), ...appearanceOf(values) })}
      >
        <TextField
          name="name"
          label="Name"
          required
          defaultValue={adminSettings.name}
          description="It is on the login page and in mail."
        />
        <AppearanceFields of={adminSettings} />
      </Part>
      <Part
        title="Audit log"
        adminSettings={adminSettings}
        fields={['auditRetentionDays']}
        patchOf={(values) => ({ auditRetentionDays: values.number('auditRetentionDays') })}
      >
        {count(
          'auditRetentionDays',
          'Days to keep entries',
          adminSettings.auditRetentionDays,
          'Older ones are deleted. 0 keeps them for good.',
        )}
      </Part>
    </>
  )
}

export function SettingsPage(): ReactNode {
  const query = useData(['settings'], () => api.GET('/api/settings'))
  return (
    <Page title="Settings" narrow>
      <Loaded query={query}>
        {(adminSettings) => (
          <UrlTabs
            tabs={{
              General: <General adminSettings={adminSettings} />,
              'Signing in': <SigningIn adminSettings={adminSettings} />,
              Webhooks: <Webhooks />,
              Keys: <SigningKeys />,
            }}
          />
        )}
      </Loaded>
    </Page>
  )
}
