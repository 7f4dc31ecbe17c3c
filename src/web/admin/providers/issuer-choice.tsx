import { Radio, Stack } from '@mantine/core'
import type { ReactNode } from 'react'
import { HoldfastError } from '../../../client/index.js'
import { Note } from '../../forms/failure.js'
import type { Values } from '../../forms/values.js'

export const asksForIssuer = (error: unknown): boolean =>
  error instanceof HoldfastError && error.code === 'issuerChangeUnconfirmed'

export const issuerChoiceOf = (values: Values): { issuerChange?: 'keepLinks' | 'dropLinks' } => ({
  issuerChange: values.optional('issuerChange') as 'keepLinks' | undefined,
})

export function IssuerChoice(): ReactNode {
  return (
    <Note tone="warning">
      <Radio.Group
        name="issuerChange"
        label="Not saved yet: these settings point to a different issuer, where the same user IDs may belong to different users."
      >
        <Stack gap="xs" mt="xs">
          <Radio
            required
            value="keepLinks"
            label="It is the same provider under a new name. Keep the accounts linked."
          />
          <Radio
            required
            value="dropLinks"
            label="It is a different provider. Unlink the accounts, and link them again by email address."
          />
        </Stack>
      </Radio.Group>
    </Note>
  )
}
