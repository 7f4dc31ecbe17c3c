import { BarChart } from '@mantine/charts'
import '@mantine/charts/styles.css'
import { Group, NativeSelect, Text, VisuallyHidden } from '@mantine/core'
import type { ReactNode } from 'react'
import { useSearchParams } from 'wouter'
import { api } from '../../page/context.js'
import { useData } from '../../views/data.js'
import { Section, To } from '../../views/layout.js'
import { Empty, Loaded } from '../../views/states.js'

const RANGES = {
  day: { label: 'Last 24 hours', hours: 1, periods: 24 },
  week: { label: 'Last 7 days', hours: 24, periods: 7 },
  month: { label: 'Last 30 days', hours: 24, periods: 30 },
}

const SERIES = [
  { name: 'succeeded', label: 'Signed in', color: 'indigo.6' },
  { name: 'failed', label: 'Failed', color: 'orange.6' },
]

/** The last period is the hour or the day that is under way, by the viewer's clock. */
function startOf(hours: number, periods: number): string {
  const now = new Date()
  now.setHours(hours === 24 ? 0 : now.getHours(), 0, 0, 0)
  return new Date(now.getTime() - (periods - 1) * hours * 3_600_000).toISOString()
}

// A day is named by its noon, which a change to summer time does not move to another day.
const labelOf = (from: string, hours: number): string =>
  hours === 24
    ? new Date(Date.parse(from) + 43_200_000).toLocaleDateString(undefined, { month: 'short', day: 'numeric' })
    : new Date(from).toLocaleTimeString(undefined, { hour: 'numeric' })

export function SignInChart(): ReactNode {
  const [params, setParams] = useSearchParams()
  const range = (Object.keys(RANGES) as (keyof typeof RANGES)[]).find((name) => name === params.get('range')) ?? 'day'
  const { hours, periods } = RANGES[range]
  const counts = useData(['sign-ins', range], () =>
    api.GET('/api/audit/sign-ins', { params: { query: { from: startOf(hours, periods), hours, periods } } }),
  )
  const picker = (
    <NativeSelect
      aria-label="Period"
      size="xs"
      value={range}
      onChange={({ target }) => setParams({ range: target.value }, { replace: true })}
      data={Object.entries(RANGES).map(([value, { label }]) => ({ value, label }))}
    />
  )
  return (
    <Section title="Sign-ins" actions={picker}>
      <Loaded query={counts}>
        {({ items }) => {
          const data = items.map((period) => ({ ...period, label: labelOf(period.from, hours) }))
          const total = (name: 'succeeded' | 'failed'): number => items.reduce((sum, period) => sum + period[name], 0)
          if (total('succeeded') + total('failed') === 0) {
            return <Empty title="Nobody has tried to sign in during this time" />
          }

          const figure = (count: number, color: string, label: ReactNode): ReactNode => (
            <div>
              <Text fz={26} fw={600} lh={1.2}>
                {count.toLocaleString()}
              </Text>
              <Text size="sm" c="dimmed">
                <Text span c={color} aria-hidden>
                  ●{' '}
                </Text>
                {label}
              </Text>
            </div>
          )
          return (
            <>
              <Group gap={40}>
                {figure(total('succeeded'), 'indigo.6', 'Signed in')}
                {figure(total('failed'), 'orange.6', <To href="/admin/audit?refused=true">Failed</To>)}
              </Group>
              <BarChart
                h={200}
                type="stacked"
                dataKey="label"
                data={data}
                series={SERIES}
                accessibilityLayer={false}
                aria-hidden
                maxBarWidth={36}
                strokeDasharray="0"
                gridColor="var(--line)"
                yAxisProps={{ allowDecimals: false, width: 40 }}
                xAxisProps={{ minTickGap: 24 }}
              />
              <VisuallyHidden component="ul">
                {data
                  .filter(({ succeeded, failed }) => succeeded + failed > 0)
                  .map(({ from, label, succeeded, failed }) => (
                    <li key={from}>
                      {label}: {succeeded} signed in, {failed} failed
                    </li>
                  ))}
              </VisuallyHidden>
            </>
          )
        }}
      </Loaded>
    </Section>
  )
}
