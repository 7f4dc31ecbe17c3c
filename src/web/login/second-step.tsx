import { useState, type ReactNode } from 'react'
import { useAction } from '../forms/action.js'
import { Failure } from '../forms/failure.js'
import { Form } from '../forms/form.js'
import { TextField } from '../forms/text-fields.js'
import { PlainButton } from '../page/plain-button.js'
import { QuietLink } from './links.js'
import { showPasskey } from './passkeys.js'

export interface Proof {
  totp?: string
  passkey?: Awaited<ReturnType<typeof showPasskey>>
}

interface Props {
  factors: string[]
  submit: string
  onProof: (proof: Proof) => Promise<void>
}

export function CodeField({ label, digits }: { label: string; digits: boolean }): ReactNode {
  return (
    <TextField
      name="totp"
      label={label}
      size="md"
      required
      autoFocus
      autoCapitalize="none"
      spellCheck={false}
      autoComplete={digits ? 'one-time-code' : 'off'}
      inputMode={digits ? 'numeric' : 'text'}
    />
  )
}

export function SecondStep({ factors, submit, onProof }: Props): ReactNode {
  const [recovering, setRecovering] = useState(false)
  const passkey = useAction()
  const typed = recovering || factors.includes('totp')
  return (
    <>
      {typed && (
        <Form
          key={String(recovering)}
          wide
          submit={submit}
          onSubmit={(values) => onProof({ totp: values.text('totp') })}
        >
          <CodeField label={recovering ? 'Recovery code' : 'Code from your app'} digits={!recovering} />
        </Form>
      )}
      {factors.includes('passkey') && (
        <PlainButton
          look={typed ? 'quiet' : 'main'}
          autoFocus={!typed}
          onClick={() => passkey.run(async () => onProof({ passkey: await showPasskey() }))}
        >
          {submit} with a passkey
        </PlainButton>
      )}
      <Failure error={passkey.error} />
      <QuietLink onClick={() => setRecovering(!recovering)}>
        {recovering ? 'Do not use a recovery code' : 'Use a recovery code'}
      </QuietLink>
    </>
  )
}
