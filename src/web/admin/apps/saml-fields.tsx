import { useState, type ReactNode } from 'react'
import { MAX_CERTIFICATE_BYTES, MAX_METADATA_BYTES } from '../../../apps/saml/limits.js'
import { LinesField, SelectField, SwitchField, TextField } from '../../forms/fields.js'
import { FileDrop } from '../../forms/file-drop.js'
import { readTextFile } from '../../forms/file-text.js'
import { More } from '../../forms/more.js'
import { Facts, Section } from '../../views/layout.js'
import { Time } from '../../views/values.js'
import type { App, Editing } from './draft.js'
import { Toggle } from './protocol-fields.js'

type Saml = NonNullable<App['saml']>

/** One field of `saml`. An empty one is left out. */
interface FieldProps<Name extends keyof Saml> extends Editing<'saml'> {
  name: Name
  label: string
  description?: string
  required?: boolean
}

function SamlText({
  name,
  draft,
  edit,
  ...props
}: FieldProps<'metadataUrl' | 'entityId' | 'acsUrl' | 'sloUrl' | 'relayState'>): ReactNode {
  return (
    <TextField
      {...props}
      name={`saml.${name}`}
      defaultValue={draft.saml?.[name] ?? ''}
      onChange={({ target }) => edit({ saml: { ...draft.saml, [name]: target.value.trim() || undefined } })}
    />
  )
}

const MAX_BYTES = { metadataXml: MAX_METADATA_BYTES, certificate: MAX_CERTIFICATE_BYTES }

function SamlFile({ name, draft, edit, ...props }: FieldProps<keyof typeof MAX_BYTES>): ReactNode {
  const set = (text: string): void => edit({ saml: { ...draft.saml, [name]: text || undefined } })
  return (
    <FileDrop what={props.label} read={(file) => readTextFile(file, MAX_BYTES[name])} onRead={set}>
      <LinesField
        {...props}
        name={`saml.${name}`}
        minRows={3}
        value={draft.saml?.[name] ?? ''}
        onChange={({ target }) => set(target.value)}
      />
    </FileDrop>
  )
}

type ChoiceProps = FieldProps<'sloBinding' | 'nameIdFormat' | 'sign' | 'encryption'> & {
  /** By value. The empty one is the default. */
  labels: Record<string, string>
}

function SamlChoice({ name, draft, edit, labels, ...props }: ChoiceProps): ReactNode {
  return (
    <SelectField
      {...props}
      name={`saml.${name}`}
      data={Object.entries(labels).map(([value, label]) => ({ value, label }))}
      value={draft.saml?.[name] ?? ''}
      onChange={({ target }) => edit({ saml: { ...draft.saml, [name]: target.value || undefined } })}
    />
  )
}

function SamlSwitch({
  name,
  draft,
  edit,
  ...props
}: FieldProps<'requireSignedRequests' | 'logoutWithoutBrowser' | 'idpInitiated'>): ReactNode {
  return (
    <SwitchField
      {...props}
      name={`saml.${name}`}
      checked={draft.saml?.[name] ?? name === 'idpInitiated'}
      onChange={({ target }) => edit({ saml: { ...draft.saml, [name]: target.checked } })}
    />
  )
}

function ManualFields(editing: Editing<'saml'>): ReactNode {
  return (
    <>
      <SamlText {...editing} name="entityId" label="Entity ID" description="Also called audience or issuer." required />
      <SamlText {...editing} name="acsUrl" label="ACS URL" description="Also called reply URL." required />
      <More label="Logout URL and certificate" names={['saml.sloUrl', 'saml.sloBinding', 'saml.certificate']}>
        <SamlText {...editing} name="sloUrl" label="Logout (SLO) URL" />
        <SamlChoice
          {...editing}
          name="sloBinding"
          label="Its binding"
          labels={{ '': 'Redirect', post: 'POST', soap: 'SOAP' }}
        />
        <SamlFile
          {...editing}
          name="certificate"
          label="Certificate"
          description="For signed requests and for encryption."
        />
      </More>
    </>
  )
}

const SOURCES = [
  { value: 'url', label: 'Its metadata URL' },
  { value: 'file', label: 'Its metadata file' },
  { value: 'fields', label: 'Its entity ID and ACS URL' },
]

const SOURCE_FIELDS = ['metadataUrl', 'metadataXml', 'entityId', 'acsUrl', 'sloUrl', 'sloBinding', 'certificate']

/** Who the app is. */
export function SamlSourceFields({ draft, edit }: Editing<'saml'>): ReactNode {
  const { saml } = draft
  const editing = { draft, edit }
  const [source, setSource] = useState(saml?.metadataXml ? 'file' : saml?.acsUrl ? 'fields' : 'url')
  function choose(next: string): void {
    setSource(next)
    edit({ saml: Object.fromEntries(Object.entries(saml ?? {}).filter(([name]) => !SOURCE_FIELDS.includes(name))) })
  }
  return (
    <>
      <SelectField
        name="samlSource"
        label="Describe the app by"
        data={SOURCES}
        value={source}
        onChange={({ target }) => choose(target.value)}
      />
      {source === 'url' && (
        <SamlText
          {...editing}
          name="metadataUrl"
          label="The app's metadata URL"
          description="Holdfast reads it now, and again every hour."
          required
        />
      )}
      {source === 'file' && <SamlFile {...editing} name="metadataXml" label="Metadata" required />}
      {source === 'fields' && <ManualFields {...editing} />}
    </>
  )
}

const NAME_ID_FORMATS = {
  '': 'What the app asks for, or else persistent',
  persistent: 'Persistent (opaque, and never changes)',
  transient: 'Transient (new at each sign-in)',
  emailAddress: 'Email address',
  unspecified: 'Unspecified',
}

const SIGNED_PARTS = { '': 'The response and the assertion', assertion: 'The assertion', response: 'The response' }

const CIPHERS = {
  '': 'None',
  'aes256-gcm': 'AES-256-GCM',
  'aes128-gcm': 'AES-128-GCM',
  'aes256-cbc': 'AES-256-CBC (for old apps)',
  'aes128-cbc': 'AES-128-CBC (for old apps)',
}

/** The settings of SAML that most apps leave alone. */
export function FoldedSamlFields(editing: Editing): ReactNode {
  return (
    <More label="More settings" names={['saml.relayState', 'allowInsecure']}>
      <SamlChoice
        {...editing}
        name="nameIdFormat"
        label="NameID format"
        description="If you change this, the app may no longer recognize its users."
        labels={NAME_ID_FORMATS}
      />
      <SamlChoice {...editing} name="sign" label="What is signed" labels={SIGNED_PARTS} />
      <SamlChoice {...editing} name="encryption" label="Encryption of the assertion" labels={CIPHERS} />
      <SamlSwitch
        {...editing}
        name="requireSignedRequests"
        label="Require signed requests"
        description="They are always required if the app's metadata says that it signs them."
      />
      <SamlSwitch
        {...editing}
        name="logoutWithoutBrowser"
        label="Logout without a browser"
        description="Holdfast itself calls the app's Redirect or POST logout URL. Right for Keycloak. Other apps may answer Success and end nothing."
      />
      <SamlSwitch
        {...editing}
        name="idpInitiated"
        label="Allow IdP-initiated sign-in"
        description="Its launch URL signs users in, without a request from the app."
      />
      <SamlText
        {...editing}
        name="relayState"
        label="RelayState of such a sign-in"
        description="By default, the app's URL."
      />
      <Toggle name="refusalPage" {...editing} />
      <Toggle name="allowInsecure" {...editing} />
    </More>
  )
}

export function SamlPeer({ peer }: { peer: NonNullable<App['samlPeer']> }): ReactNode {
  const { entityId, acsUrls, signedRequestsOnly, logoutUrl, checkedAt } = peer
  return (
    <Section title="What Holdfast knows of the app">
      <Facts
        of={{
          'Entity ID': entityId ?? 'Its metadata has not been read yet',
          'Assertions go to': acsUrls.join(', '),
          Requests: signedRequestsOnly ? 'Must be signed' : 'May be unsigned',
          'When a session ends': logoutUrl ? `It is told at ${logoutUrl}` : 'It cannot be told',
          'Metadata checked': checkedAt && <Time of={checkedAt} />,
        }}
      />
    </Section>
  )
}
