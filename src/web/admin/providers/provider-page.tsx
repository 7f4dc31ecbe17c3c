import { useState, type ReactNode } from 'react'
import { Note } from '../../forms/failure.js'
import { TextField } from '../../forms/fields.js'
import { api } from '../../page/context.js'
import { seesAll } from '../../page/rights.js'
import { useData, useProviderTypes, useViewer, withId } from '../../views/data.js'
import { Dialog } from '../../views/dialogs.js'
import { Facts, Page, Section, To, UrlTabs } from '../../views/layout.js'
import { Loaded } from '../../views/states.js'
import { counted, Tag, Time } from '../../views/values.js'
import { AuditTable } from '../audit.js'
import { ManagedNote, useManaged } from '../managed.js'
import { AccessFields } from './access-fields.js'
import { ConnectionFields, OwnUrls } from './connection.js'
import { answerOf } from './core-question.js'
import type { Json, Provider, ProviderType, Sample } from './draft.js'
import { MappingFields } from './mapping-fields.js'
import { DeleteButton, EnableButton } from './provider-actions.js'
import { ProviderForm } from './provider-form.js'
import { secretsOf } from './schema.js'
import { Scim } from './scim.js'
import { Signals } from './signals.js'
import { ProviderStatus, useMayEdit, vendorOf } from './status.js'
import { Sync } from './sync.js'
import { TestPanel } from './test-panel.js'
import { Versions } from './versions.js'

const BACK: [string, string] = ['Providers', '/admin/providers']

function Summary({ provider, type }: { provider: Provider; type: ProviderType | undefined }): ReactNode {
  const { id, site, userCount, lastUsedAt, createdAt, certificates, callbackUrl } = provider
  const accounts = counted(userCount, 'account')
  const users = seesAll(useViewer().rights) ? <To href={`/admin/users?providerId=${id}`}>{accounts}</To> : accounts
  const expiries = certificates.map(({ name, notAfter }, index) => (
    <div key={index}>
      {name}: until {notAfter.slice(0, 10)}
    </div>
  ))
  const references = Object.entries(provider.secretReferences).map(([field, reference]) => (
    <div key={field}>
      {field}: {Object.entries(reference).flat().join(' ')}
    </div>
  ))
  return (
    <>
      <Section title="Summary">
        <Facts
          of={{
            ID: id,
            Site: site,
            'Decides who has access': type && !type.builtIn && answerOf(provider),
            Users: users,
            'Last used': <Time of={lastUsedAt} />,
            Added: <Time of={createdAt} />,
            'Secret references': references.length > 0 && references,
            Certificates: expiries.length > 0 && expiries,
          }}
        />
      </Section>
      {type && callbackUrl && (
        <Section title="Holdfast's URLs" lead="Register these at the provider.">
          <OwnUrls type={type} provider={provider} />
        </Section>
      )}
    </>
  )
}

function Details({ provider }: { provider: Provider }): ReactNode {
  const { rights } = useViewer()
  const types = useProviderTypes().data?.items
  const mayEdit = useMayEdit()(provider)
  const [sample, setSample] = useState<Sample>()
  const { id, name, lastError, warnings } = provider
  const type = types?.find((known) => known.type === provider.type)
  const isOwn = !!type && !type.builtIn
  const isManaged = useManaged('providers')(id)
  const mayChange = mayEdit && !isManaged
  const form = {
    provider,
    submit: 'Save',
    readOnly: !mayChange,
    beside: (patch: Json) =>
      isOwn && (
        <Dialog button="Test without saving" title={`Test ${name}`}>
          {() => <TestPanel id={id} patch={patch} onSample={setSample} />}
        </Dialog>
      ),
  }
  return (
    <Page
      title={name}
      back={BACK}
      lead={vendorOf(provider, types)}
      narrow
      badges={
        <>
          <ProviderStatus provider={provider} />
          {provider.coreIdProvider && <Tag tone="info">Core</Tag>}
        </>
      }
      actions={
        mayChange &&
        types &&
        !type?.builtIn && (
          <>
            <EnableButton provider={provider} />
            <DeleteButton provider={provider} />
          </>
        )
      }
    >
      {isManaged && <ManagedNote />}
      {lastError && (
        <Note tone="bad">
          {lastError.message} <Time of={lastError.at} />
        </Note>
      )}
      {warnings.map((warning) => (
        <Note key={warning} tone="warning">
          {warning}
        </Note>
      ))}
      <UrlTabs
        tabs={{
          Summary: <Summary provider={provider} type={type} />,
          Connection: type && (
            <Section title="Connection">
              <ProviderForm {...form}>
                {({ draft, edit }) => (
                  <>
                    <TextField
                      name="name"
                      label="Name"
                      required
                      value={draft.name}
                      onChange={({ target }) => edit({ name: target.value })}
                    />
                    <ConnectionFields type={type} provider={draft} onChange={(config) => edit({ config })} />
                  </>
                )}
              </ProviderForm>
            </Section>
          ),
          Test: isOwn && mayEdit && (
            <Section title="Test">
              <TestPanel id={id} onSample={setSample} />
            </Section>
          ),
          Mapping: isOwn && (
            <Section
              title="Mapping"
              lead={
                provider.coreIdProvider &&
                'Mapped memberships are read-only, and are updated from the provider at each recheck.'
              }
            >
              <ProviderForm {...form}>{(editing) => <MappingFields {...editing} sample={sample} />}</ProviderForm>
            </Section>
          ),
          Access: isOwn && (
            <Section title="Who has access">
              <ProviderForm {...form}>{(editing) => <AccessFields {...editing} />}</ProviderForm>
            </Section>
          ),
          Provisioning: isOwn && (
            <>
              {provider.canSync && <Sync provider={provider} mayEdit={mayEdit} />}
              <Scim id={id} mayEdit={mayEdit} />
              <Signals provider={provider} mayEdit={mayChange} />
            </>
          ),
          Versions: isOwn && <Versions provider={provider} secrets={secretsOf(type.schema)} mayEdit={mayChange} />,
          History: seesAll(rights) && <AuditTable about={{ providerId: id }} />,
        }}
      />
    </Page>
  )
}

export function ProviderPage({ id }: { id: string }): ReactNode {
  const query = useData(['provider', id], () => api.GET('/api/providers/{id}', withId(id)))
  return <Loaded query={query}>{(provider) => <Details provider={provider} />}</Loaded>
}
