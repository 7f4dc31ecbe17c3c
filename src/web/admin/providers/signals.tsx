import type { ReactNode } from 'react'
import { Note } from '../../forms/failure.js'
import { PasswordField, SelectField, TextField } from '../../forms/fields.js'
import { More } from '../../forms/more.js'
import { api } from '../../page/context.js'
import { useData, withId } from '../../views/data.js'
import { Facts, Section } from '../../views/layout.js'
import { Loaded } from '../../views/states.js'
import { Copyable, Time } from '../../views/values.js'
import type { Editing, Provider } from './draft.js'
import { ProviderForm } from './provider-form.js'

type Settings = NonNullable<Provider['signals']>

const RARE = ['audience', 'tokenUrl', 'scope', 'token'] as const

const DELIVERIES = [
  { value: 'push', label: 'Push: the transmitter sends events to Holdfast' },
  { value: 'poll', label: 'Poll: Holdfast fetches them' },
]

function SignalFields({ draft, edit }: Editing): ReactNode {
  const { signals, secretsSet } = draft
  const change = (fields: Partial<Settings>): void => edit({ signals: { issuer: '', ...signals, ...fields } })
  const text = (
    name: 'clientId' | 'audience' | 'tokenUrl' | 'scope',
    label: string,
    description: string,
  ): ReactNode => (
    <TextField
      name={`signals.${name}`}
      label={label}
      description={description}
      value={signals?.[name] ?? ''}
      onChange={({ target }) => change({ [name]: target.value || undefined })}
    />
  )
  const secret = (name: 'clientSecret' | 'token', label: string): ReactNode => (
    <PasswordField
      name={`signals.${name}`}
      label={label}
      autoComplete="new-password"
      placeholder={secretsSet.includes(`signals.${name}`) ? 'Saved. Type to replace it.' : undefined}
      value={signals?.[name] ?? ''}
      onChange={({ target }) => change({ [name]: target.value || undefined })}
    />
  )
  return (
    <>
      <TextField
        name="signals.issuer"
        label="Transmitter's issuer URL"
        description="Leave it empty to accept no events."
        value={signals?.issuer ?? ''}
        onChange={({ target }) => (target.value ? change({ issuer: target.value }) : edit({ signals: null }))}
      />
      {signals && (
        <>
          <SelectField
            name="signals.delivery"
            label="Delivery"
            data={DELIVERIES}
            value={signals.delivery ?? 'push'}
            onChange={({ target }) => change({ delivery: target.value === 'poll' ? 'poll' : undefined })}
          />
          {text(
            'clientId',
            'Client ID at the transmitter',
            'With a client, Holdfast creates the stream itself. Polling needs one.',
          )}
          {secret('clientSecret', 'Client secret at the transmitter')}
          <More label="More settings" names={RARE.map((name) => `signals.${name}`)}>
            {text('audience', 'Audience', 'The aud of its events. By default the push URL.')}
            {text('tokenUrl', 'Token URL', "By default the one in the issuer's discovery document.")}
            {text('scope', 'Scope', 'By default ssf.manage ssf.read.')}
            {secret('token', 'Bearer token, instead of a client')}
          </More>
        </>
      )}
    </>
  )
}

export function Signals({ provider, mayEdit }: { provider: Provider; mayEdit: boolean }): ReactNode {
  const { id } = provider
  const status = useData(['signals', id], () => api.GET('/api/providers/{id}/signals', withId(id)))
  return (
    <Section
      title="Shared Signals"
      lead="The provider sends signed events that end a user's sessions, or disable the user."
    >
      <Loaded query={status}>
        {({ pushUrl, streamId, verifiedAt, lastEvent, lastError }) => (
          <>
            {lastError && (
              <Note tone="bad">
                {lastError.message} <Time of={lastError.at} />
              </Note>
            )}
            <Copyable label="Push URL" value={pushUrl} />
            {provider.signals && (
              <Facts
                of={{
                  Stream: streamId,
                  Verified: <Time of={verifiedAt} never="Not yet" />,
                  'Last event': (
                    <>
                      {lastEvent && `${lastEvent.type}, `}
                      <Time of={lastEvent?.at ?? null} never="None yet" />
                    </>
                  ),
                }}
              />
            )}
          </>
        )}
      </Loaded>
      <ProviderForm provider={provider} submit="Save" readOnly={!mayEdit}>
        {(editing) => <SignalFields {...editing} />}
      </ProviderForm>
    </Section>
  )
}
