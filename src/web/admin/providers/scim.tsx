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
        button="Make a token"
        title="Make a SCIM token"
        onSubmit={make}
        lead={
          hasToken
            ? 'The one that is in use stops working now.'
            : "Whoever has it can make, change and deactivate this provider's people."
        }
      />
      {hasToken && (
        <FormDialog
          button="Withdraw"
          title="Withdraw the SCIM token?"
          danger
          lead="What SCIM has said so far stays."
          onSubmit={() => change(api.DELETE('/api/providers/{id}/scim-token', withId(id)), 'The token is withdrawn.')}
        />
      )}
    </>
  )
  return (
    <Section
      title="SCIM"
      lead="The provider pushes its people and groups here. Deactivating someone ends their sessions at once."
      actions={mayEdit && actions}
    >
      <Loaded query={status}>
        {({ url, createdAt, lastUsedAt }) => (
          <>
            <Copyable label="SCIM URL" value={url} />
            <Text size="sm" c="dimmed">
              {createdAt ? (
                <>
                  Its token was made <Time of={createdAt} />, and last used <Time of={lastUsedAt} never="never" />.
                </>
              ) : (
                'It has no token.'
              )}
            </Text>
          </>
        )}
      </Loaded>
    </Section>
  )
}
