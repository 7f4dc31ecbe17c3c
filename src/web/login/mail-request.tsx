import { useState, type ReactNode } from 'react'
import { dataOf } from '../../client/index.js'
import { Form } from '../forms/form.js'
import { TextField } from '../forms/text-fields.js'
import type { Values } from '../forms/values.js'
import { api, page } from '../page/context.js'
import { Doorway } from '../page/doorway.js'

interface Props {
  purpose: 'reset' | 'link'
  username: string
  back: ReactNode
}

export function MailRequest({ purpose, username, back }: Props): ReactNode {
  const [sentTo, setSentTo] = useState<string>()
  async function send(values: Values): Promise<void> {
    const email = values.text('email').trim()
    if (!email.includes('@')) {
      throw new Error('Type your email address.')
    }
    if (purpose === 'reset') {
      await dataOf(api.POST('/api/auth/password-reset', { body: { email } }))
    } else {
      await dataOf(api.POST('/api/auth/passwordless', { body: { email, redirect: page.redirect } }))
    }
    setSentTo(email)
  }
  if (sentTo) {
    const lead = `If ${sentTo} has an account that can use a link, one is on its way. If your organization manages your account, no link is sent: sign in with the password that you use there.`
    return (
      <Doorway title="Check your email" lead={lead}>
        {back}
      </Doorway>
    )
  }
  return (
    <Doorway
      title={purpose === 'reset' ? 'Reset your password' : 'Sign in with a link'}
      lead="We will email you a link that works once."
    >
      <Form wide submit="Send the link" onSubmit={send}>
        <TextField
          name="email"
          label="Email"
          size="md"
          inputMode="email"
          autoComplete="username"
          autoCapitalize="none"
          required
          autoFocus
          defaultValue={username.includes('@') ? username : ''}
        />
      </Form>
      {back}
    </Doorway>
  )
}
