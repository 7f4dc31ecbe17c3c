import { type ReactNode } from 'react'
import { SwitchField, TextField } from '../../forms/fields.js'
import { More } from '../../forms/more.js'
import { ListField } from '../../forms/typed-fields.js'
import { useViewer } from '../../views/data.js'
import { CoreQuestion } from './core-question.js'
import type { Editing } from './draft.js'

const NUMBERS = ['outageGraceSeconds', 'recheckSeconds', 'backgroundRecheckSeconds', 'backgroundRecheckRate'] as const

type Flag = 'createUsers' | 'linkByEmail' | 'isDefault' | 'ignoreEmailVerified' | 'allowPrivateNetwork'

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
      <CoreQuestion draft={draft} edit={edit} />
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
          'Whoever can set an address there could take the account that has it here, unless the provider is marked as open to anyone.',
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
