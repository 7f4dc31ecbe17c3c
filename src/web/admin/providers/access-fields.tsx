import { Button, Group, List, Modal, Stack, Text } from '@mantine/core'
import { useState, type ReactNode } from 'react'
import { SwitchField, TextField } from '../../forms/fields.js'
import { More } from '../../forms/more.js'
import { ListField } from '../../forms/typed-fields.js'
import { useViewer } from '../../views/data.js'
import { Cancel } from '../../views/dialogs.js'
import { counted } from '../../views/values.js'
import type { Editing } from './draft.js'

const NUMBERS = ['outageGraceSeconds', 'recheckSeconds', 'backgroundRecheckSeconds', 'backgroundRecheckRate'] as const

type Flag = 'createUsers' | 'linkByEmail' | 'isDefault' | 'ignoreEmailVerified' | 'allowPrivateNetwork'

function CoreSwitch({ draft, edit }: Editing): ReactNode {
  const [asking, setAsking] = useState(false)
  const close = (): void => setAsking(false)
  return (
    <>
      <SwitchField
        name="coreIdProvider"
        label="Core provider"
        checked={draft.coreIdProvider}
        disabled={!useViewer().rights.isAdmin}
        description="It owns the accounts that sign in through it: their profile, their roles, and whether they may be here. Turning it off unbinds nobody."
        onChange={({ target }) => (target.checked ? setAsking(true) : edit({ coreIdProvider: false }))}
      />
      <Modal
        opened={asking}
        onClose={close}
        title={<b>Let {draft.name} own its accounts?</b>}
        size="32rem"
        padding="lg"
        transitionProps={{ duration: 0 }}
      >
        <Stack>
          <Text size="sm">
            At each person's next sign-in through it, their account is bound to it, and loses for good:
          </Text>
          <List size="sm" spacing={4}>
            <List.Item>its local password, and that password's history</List.Item>
            <List.Item>its authenticator app, passkeys and recovery codes</List.Item>
            <List.Item>its API keys, and any mailed links that are still open</List.Item>
            <List.Item>its sessions that were opened in another way</List.Item>
          </List>
          <Text size="sm">
            From then on it cannot sign in through any other provider, until a superadmin unbinds it. That goes for an
            existing account with the same address too, yours included.
            {draft.userCount > 0 && ` This provider has ${counted(draft.userCount, 'linked account')} now.`} The last
            superadmin with a local password is never bound.
          </Text>
          <Group gap="sm">
            <Button onClick={() => (edit({ coreIdProvider: true }), close())}>Make it a core provider</Button>
            <Cancel onClick={close} />
          </Group>
        </Stack>
      </Modal>
    </>
  )
}

export function AccessFields({ draft, edit }: Editing): ReactNode {
  const { isAdmin } = useViewer().rights
  const flag = (name: Flag, label: string, description: string, disabled = false): ReactNode => (
    <SwitchField
      name={name}
      label={label}
      description={description}
      disabled={disabled}
      checked={!!draft[name]}
      onChange={({ target }) => edit({ [name]: target.checked })}
    />
  )
  const seconds = (name: (typeof NUMBERS)[number], label: string, description: string): ReactNode => (
    <TextField
      name={name}
      label={label}
      description={description}
      type="number"
      min={0}
      required
      defaultValue={draft[name]}
      onChange={({ target }) => edit({ [name]: Number(target.value) })}
    />
  )
  return (
    <>
      <CoreSwitch draft={draft} edit={edit} />
      {flag(
        'createUsers',
        'Make an account at the first sign-in',
        'Without this, only people who have an account get in.',
      )}
      {flag('linkByEmail', 'Link to an account with the same address', 'Without this, such a person is refused.')}
      <ListField
        name="emailDomains"
        label="Email domains"
        placeholder="Any"
        value={draft.emailDomains}
        onChange={(emailDomains) => edit({ emailDomains })}
        description="Only these may sign in, and the login page sends them to this provider."
      />
      <More label="More settings" names={[...NUMBERS]}>
        {flag('isDefault', 'Offer it first', 'It comes first on the login page.')}
        {seconds(
          'outageGraceSeconds',
          'Grace in an outage, in seconds',
          'How long a session outlives an unreachable provider. 0 is none.',
        )}
        {seconds('recheckSeconds', 'Ask at most every, in seconds', 'With 0, every keepalive asks the provider.')}
        {seconds(
          'backgroundRecheckSeconds',
          'Recheck quiet sessions every, in seconds',
          'So that apps with sessions of their own hear of a revocation. 0 is never.',
        )}
        {seconds('backgroundRecheckRate', 'Background rechecks a second', 'The most that this provider is asked.')}
        {flag(
          'ignoreEmailVerified',
          'Accept unverified addresses',
          'Whoever can set an address there could take the account that has it here.',
          !isAdmin,
        )}
        {flag(
          'allowPrivateNetwork',
          'Allow private addresses',
          'It may connect to this machine and its private network.',
          !isAdmin && !draft.allowPrivateNetwork,
        )}
      </More>
    </>
  )
}
