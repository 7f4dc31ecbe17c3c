import { Text } from '@mantine/core'
import type { ReactNode } from 'react'
import { api } from '../../page/context.js'
import { useChange, useData, withId } from '../../views/data.js'
import { FormDialog, ShownOnce } from '../../views/dialogs.js'
import { Section } from '../../views/layout.js'
import { Loaded } from '../../views/states.js'
import { Copyable, Time } from '../../views/values.js'

export function Scim({ id, mayEdit }: { id: string; mayEdit: boolean }): ReactNode {
  const change = useChange()
  const status = useData(['scim', id], () => api.GET('/api/providers/{id}/scim-token', withId(id)))
  const hasToken = !!status.data?.createdAt
  async function make(): Promise<ShownOnce> {
    const { url, token } = await change(api.POST('/api/providers/{id}/scim-token', withId(id)))
    return new ShownOnce({ 'SCIM URL': url, Token: token })
  }
  const actions = (
    <>
      <FormDialog
        button="Create a token"
        title="Create a SCIM token"
        onSubmit={make}
        lead={
          hasToken
            ? 'The current token will stop working immediately.'
            : "Anyone who has the token can create, change and deactivate this provider's users."
        }
      />
      {hasToken && (
        <FormDialog
          button="Revoke"
          title="Revoke the SCIM token?"
          danger
          lead="The users and groups that SCIM has already provisioned are kept."
          onSubmit={() => change(api.DELETE('/api/providers/{id}/scim-token', withId(id)), 'The token is revoked.')}
        />
      )}
    </>
  )
  return (
    <Section
      title="SCIM"
      lead="The provider pushes its users and groups to Holdfast. Deactivating a user ends their sessions immediately."
      actions={mayEdit && actions}
    >
      <Loaded query={status}>
        {({ url, createdAt, lastUsedAt }) => (
          <>
            <Copyable label="SCIM URL" value={url} />
            <Text size="sm" c="dimmed">
              {createdAt ? (
                <>
                  The token was created <Time of={createdAt} />, and last used <Time of={lastUsedAt} never="never" />.
                </>
              ) : (
                'There is no SCIM token yet.'
              )}
            </Text>
          </>
        )}
      </Loaded>
    </Section>
  )
}
