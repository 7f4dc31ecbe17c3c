import { Button, List, Stack } from '@mantine/core'
import { useClipboard } from '@mantine/hooks'
import { Check, Copy } from 'lucide-react'
import type { ReactNode } from 'react'
import { Note } from '../../forms/failure.js'
import { api } from '../../page/context.js'
import { useData, withId, type Answer } from '../../views/data.js'
import { Section } from '../../views/layout.js'
import { Loaded } from '../../views/states.js'
import { Copyable } from '../../views/values.js'
import type { Preset } from './draft.js'

type Instructions = Answer<'/api/apps/{id}/set-up'>

/** Those that nearly every app asks for. */
const MAIN_VALUES = ['Issuer', 'Discovery URL', 'Client ID', 'Client secret', 'Metadata URL']

export const testingOf = ({ testedWith }: Preset): string =>
  testedWith ? `Tested with ${testedWith}` : 'Not tested with the real program'

function Step({ title, text, lines }: Omit<Instructions['steps'][number], 'language'>): ReactNode {
  const { copy, copied } = useClipboard()
  // Plain http has no clipboard.
  const button = lines && isSecureContext && (
    <Button
      variant="default"
      size="xs"
      aria-label={copied ? 'Copied' : `Copy: ${title}`}
      leftSection={copied ? <Check size={14} /> : <Copy size={14} />}
      onClick={() => copy(lines)}
    >
      {copied ? 'Copied' : 'Copy'}
    </Button>
  )
  return (
    <Section title={title} lead={<span className="unbroken">{text}</span>} actions={button}>
      {lines && (
        <pre className="listing" tabIndex={0}>
          {lines}
        </pre>
      )}
    </Section>
  )
}

function Filled({ instructions, secret }: { instructions: Instructions; secret?: string | null }): ReactNode {
  const { preset, secretPlaceholder, values, steps } = instructions
  const fill = (text: string): string =>
    secret && secretPlaceholder ? text.replaceAll(secretPlaceholder, () => secret) : text
  const shown = values.filter(({ value }) => !!secret || value !== secretPlaceholder)
  const fieldsOf = (isMain: boolean): ReactNode =>
    shown
      .filter(({ label }) => MAIN_VALUES.includes(label) === isMain)
      .map(({ label, value }) => <Copyable key={label} label={label} value={fill(value)} />)
  // An app that reads metadata needs nothing else, so for SAML the values come before the lines.
  const isSaml = preset.values.protocol === 'saml'
  const configuration = shown.length > 0 && (
    <Section
      title={isSaml ? 'Identity provider' : 'Client configuration'}
      lead={isSaml ? 'Give the app this URL.' : steps.length === 0 && 'Copy these into the app.'}
    >
      {fieldsOf(true)}
      <details>
        <summary>{isSaml ? 'For an app that cannot read metadata' : 'Scopes and endpoints'}</summary>
        <Stack mt="sm">{fieldsOf(false)}</Stack>
      </details>
    </Section>
  )
  return (
    <>
      {isSaml && configuration}
      {secret && <Note tone="warning">This page has the client secret. Copy it now: it is not shown again.</Note>}
      {!secret && secretPlaceholder && steps.length > 0 && (
        <Note>Put the client secret in place of {secretPlaceholder}. It is shown only when it is made.</Note>
      )}
      {!preset.tested && steps.length > 0 && (
        <Note tone="warning">
          {testingOf(preset)}. These lines are written from the documentation of {preset.name}.
        </Note>
      )}
      {steps.map(({ title, text, lines }) => (
        <Step key={title} title={title} text={text} lines={lines && fill(lines)} />
      ))}
      {preset.limits.length > 0 && (
        <Section title="Limits">
          <List size="sm" spacing="xs" pr="md">
            {preset.limits.map((limit) => (
              <List.Item key={limit} className="unbroken">
                {limit}
              </List.Item>
            ))}
          </List>
        </Section>
      )}
      {!isSaml && configuration}
    </>
  )
}

/** What to paste into an app. The secret is known only to the page that has just made it. */
export function SetUp({ id, secret }: { id: string; secret?: string | null }): ReactNode {
  const query = useData(['app-set-up', id], () => api.GET('/api/apps/{id}/set-up', withId(id)))
  return <Loaded query={query}>{(instructions) => <Filled instructions={instructions} secret={secret} />}</Loaded>
}
