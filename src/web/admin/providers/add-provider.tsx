import { Button, UnstyledButton } from '@mantine/core'
import { useRef, useState, type ReactNode } from 'react'
import { useSearchParams } from 'wouter'
import { Form } from '../../forms/form.js'
import { More } from '../../forms/more.js'
import type { Values } from '../../forms/values.js'
import { api } from '../../page/context.js'
import {
  useChange,
  useData,
  useProviders,
  useProviderTypes,
  useSites,
  useViewer,
  withId,
  type Answer,
} from '../../views/data.js'
import { Page, Section } from '../../views/layout.js'
import { Empty, Loaded } from '../../views/states.js'
import { Steps } from '../../views/steps.js'
import { isCompanyDirectory } from './company-directory.js'
import { ConnectionFields, OwnUrls } from './connection.js'
import type { Json, Provider, ProviderType } from './draft.js'
import { LastStep } from './last-step.js'
import { useNaming, type NewProvider } from './naming.js'
import { ProviderForm } from './provider-form.js'
import { missingValues } from './suggestions.js'

// The place in the path is in the URL, so the back button and a reload both work.
const STEPS = { vendor: 'Vendor', name: 'Name', connect: 'Connect', test: 'Test and enable' }

type Step = keyof typeof STEPS
type Go = (step: Step, more?: Record<string, string>) => void

/** The URLs hold the ID, and the provider wants them before it gives its own settings. */
const isNamedFirst = ({ ownUrls }: ProviderType): boolean => ownUrls.length > 0

const back = (onClick: () => void): ReactNode => (
  <Button variant="default" onClick={onClick}>
    Back
  </Button>
)

function Vendors({ types, go }: { types: ProviderType[]; go: Go }): ReactNode {
  return types
    .filter(({ builtIn }) => !builtIn)
    .map((type) => (
      <Section key={type.type} title={type.name}>
        <div className="tiles">
          {[...type.presets, { id: '', name: type.presets.length > 0 ? 'Other vendor' : type.name }].map((preset) => (
            <UnstyledButton
              key={preset.id}
              className="card tile"
              onClick={() =>
                go(isNamedFirst(type) ? 'name' : 'connect', { type: type.type, preset: preset.id, name: '', id: '' })
              }
            >
              {preset.name}
            </UnstyledButton>
          ))}
        </div>
      </Section>
    ))
}

function OurSide({ go, ...provider }: NewProvider & { go: Go }): ReactNode {
  const { id, site, nameFields, siteField, requireFreeId } = useNaming(provider)
  function next(values: Values): void {
    requireFreeId()
    go('connect', { id, site: site ?? '', name: values.text('name') })
  }
  return (
    <Section title="Name the provider" lead="Then register these URLs at the provider.">
      <Form submit="Continue" onSubmit={next} beside={back(() => go('vendor'))}>
        {nameFields}
        {siteField}
        <OwnUrls type={provider.type} provider={{ id, site }} />
      </Form>
    </Section>
  )
}

/** It is saved here, disabled, because a provider may need our metadata before it can be tested. */
function FirstConnection({ go, ...provider }: NewProvider & { go: Go }): ReactNode {
  const { type, params } = provider
  const [typed, setTyped] = useState<Json>({})
  const newest = useRef(typed)
  const change = useChange()
  const { isAdmin } = useViewer().rights
  const { id, name: firstName, site, nameFields, siteField, requireFreeId } = useNaming(provider)
  const isNamed = isNamedFirst(type)
  const preset = params.get('preset') || null
  const draft = { preset, site, config: typed, secretsSet: [] }

  function edit(config: Json): void {
    newest.current = config
    setTyped(config)
  }

  async function create(values: Values): Promise<void> {
    requireFreeId()
    const name = isNamed ? firstName : values.text('name')
    const suggested = await missingValues(type, draft)
    // The server may have taken a while, and what was typed meanwhile comes first.
    const given = Object.entries(newest.current).filter(([, value]) => value !== undefined)
    const config = { ...suggested, ...Object.fromEntries(given) }
    // The last step asks, with this as the answer that is chosen.
    const coreIdProvider = isAdmin && isCompanyDirectory(type, preset, config)
    const body = { id, name, type: type.type, preset, site, config, coreIdProvider, enabled: false }
    await change(api.POST('/api/providers', { body }))
    // So that the back button comes to the saved provider, and not to an empty form.
    history.replaceState(null, '', `?${new URLSearchParams({ provider: id, step: 'connect' })}`)
    go('test')
  }
  return (
    <Section
      title={`Connect to ${firstName}`}
      lead="The provider is saved as disabled, so nobody can sign in through it yet."
    >
      <Form submit="Save and test" onSubmit={create} beside={back(() => go(isNamed ? 'name' : 'vendor'))}>
        {!isNamed && siteField}
        <ConnectionFields type={type} provider={draft} onChange={edit} />
        {!isNamed && (
          <More label="Name and ID" names={['name', 'id']}>
            {nameFields}
          </More>
        )}
      </Form>
    </Section>
  )
}

function StepsBeforeSaving({
  type,
  params,
  step,
  go,
}: Pick<NewProvider, 'type' | 'params'> & { step: Step; go: Go }): ReactNode {
  const { isAdmin, adminOf } = useViewer().rights
  const providers = useProviders()
  const allSites = useSites()

  function content(taken: string[], { items }: Answer<'/api/sites'>): ReactNode {
    const sites = items.filter(
      ({ authMode, organization }) => authMode === 'standalone' && (isAdmin || adminOf.includes(organization ?? '')),
    )
    if (!isAdmin && sites.length === 0) {
      return (
        <Empty title="Your organization has no standalone site">
          You can add providers only to a standalone site of your organization. Ask a superadmin to create one.
        </Empty>
      )
    }
    const Shown = isNamedFirst(type) && (step === 'name' || !params.get('id')) ? OurSide : FirstConnection
    return <Shown type={type} params={params} taken={taken} sites={sites} go={go} />
  }
  return (
    <Loaded query={providers}>
      {({ items }) => (
        <Loaded query={allSites}>
          {(sites) =>
            content(
              items.map(({ id }) => id),
              sites,
            )
          }
        </Loaded>
      )}
    </Loaded>
  )
}

function SavedConnection({ provider, type, go }: { provider: Provider; type: ProviderType; go: Go }): ReactNode {
  return (
    <Section title={`Connect to ${provider.name}`}>
      <ProviderForm provider={provider} submit="Save and test" onSaved={() => go('test')}>
        {({ draft, edit }) => <ConnectionFields type={type} provider={draft} onChange={(config) => edit({ config })} />}
      </ProviderForm>
    </Section>
  )
}

export function AddProviderPage(): ReactNode {
  const [params, setParams] = useSearchParams()
  const types = useProviderTypes()
  const savedId = params.get('provider')
  const saved = useData(['provider', savedId], () => api.GET('/api/providers/{id}', withId(savedId ?? '')), {
    enabled: !!savedId,
  })
  const type = types.data?.items.find(({ type }) => type === (saved.data?.type ?? params.get('type')))
  const names = (Object.keys(STEPS) as Step[]).filter((name) => name !== 'name' || (type && isNamedFirst(type)))
  const step = names.find((name) => name === params.get('step')) ?? (savedId ? 'test' : 'vendor')
  const go: Go = (step, more) =>
    setParams({ ...Object.fromEntries(new URLSearchParams(location.search)), ...more, step })

  function afterSaving(provider: Provider): ReactNode {
    if (!type) {
      return null
    }
    return step === 'test' ? (
      <LastStep provider={provider} type={type} onBack={() => go('connect')} />
    ) : (
      <SavedConnection provider={provider} type={type} go={go} />
    )
  }

  function content({ items }: { items: ProviderType[] }): ReactNode {
    if (savedId) {
      return <Loaded query={saved}>{afterSaving}</Loaded>
    }
    if (!type || step === 'vendor') {
      return <Vendors types={items} go={go} />
    }
    return <StepsBeforeSaving type={type} params={params} step={step} go={go} />
  }
  return (
    <Page title="Add a provider" back={['Providers', '/admin/providers']} narrow>
      <Steps names={names.map((name) => STEPS[name])} current={names.indexOf(step)} />
      <Loaded query={types}>{content}</Loaded>
    </Page>
  )
}
