import { Text } from '@mantine/core'
import { useQuery } from '@tanstack/react-query'
import type { ReactNode } from 'react'
import { dataOf, type paths } from '../../../client/index.js'
import { Note } from '../../forms/failure.js'
import { api } from '../../page/context.js'
import { withId } from '../../views/data.js'
import { Row } from '../../views/layout.js'
import { Loaded } from '../../views/states.js'
import { Tag } from '../../views/values.js'
import type { Json } from './draft.js'

export type Preview = paths['/api/providers/{id}/preview']['post']['responses'][200]['content']['application/json']

const MAX_SHOWN = 30

export const previewOf = (id: string, patch: Json): Promise<Preview> =>
  dataOf(api.POST('/api/providers/{id}/preview', { ...withId(id), body: patch }))

export function PreviewResult({ preview }: { preview: Preview }): ReactNode {
  const { people, gaining, losing, moving, refused, unknown, notPreviewed, items } = preview
  const counts = Object.entries({
    'would lose a role': losing,
    'would be refused': refused,
    'would gain a role': gaining,
    'would change department': moving,
  })
  const said =
    counts.flatMap(([what, count]) => (count > 0 ? `${count.toLocaleString()} ${what}` : [])).join(', ') ||
    'nobody is known to gain or lose anything'
  return (
    <>
      <Note tone={losing + refused + unknown > 0 ? 'warning' : 'good'}>
        Of this provider's {people.toLocaleString()} {people === 1 ? 'user' : 'users'}, {said}.
        {unknown > 0 &&
          ` The effect on ${unknown.toLocaleString()} of them is unknown, because the provider has not sent the required attributes yet.`}
        {notPreviewed.length > 0 && ` The effect of changing ${notPreviewed.join(', ')} cannot be previewed.`}
      </Note>
      {items.length > 0 && (
        <ul className="rows" aria-label="Affected users">
          {items.slice(0, MAX_SHOWN).map(({ userId, email, gains, loses, department, refusal }) => (
            <Row
              key={userId}
              detail={
                refusal ??
                (department && `From ${department.from ?? 'no department'} to ${department.to ?? 'no department'}`)
              }
              title={
                <>
                  {email}
                  {loses.map(({ role, organization }) => (
                    <Tag key={organization + role} tone="bad">
                      Loses {role} of {organization}
                    </Tag>
                  ))}
                  {gains.map(({ role, organization }) => (
                    <Tag key={organization + role} tone="good">
                      Gains {role} of {organization}
                    </Tag>
                  ))}
                </>
              }
            />
          ))}
        </ul>
      )}
      {items.length > MAX_SHOWN && (
        <Text size="sm" c="dimmed">
          Only the first {MAX_SHOWN} users are shown.
        </Text>
      )}
    </>
  )
}

export function RollbackPreview({ id, number }: { id: string; number: string }): ReactNode {
  const query = useQuery({
    queryKey: ['rollback', id, number],
    queryFn: async () => {
      const { patch } = await dataOf(
        api.GET('/api/providers/{id}/versions/{number}', { params: { path: { id, number } } }),
      )
      // Its config has no bearing on a preview, and might ask for a secret.
      return previewOf(id, { ...patch, config: undefined, preset: undefined })
    },
    gcTime: 0,
  })
  return <Loaded query={query}>{(preview) => <PreviewResult preview={preview} />}</Loaded>
}
