import { Anchor, Group, Stack, Tabs, Text, Title } from '@mantine/core'
import { ChevronLeft } from 'lucide-react'
import { Fragment, useEffect, useId, useRef, type ReactNode } from 'react'
import { Link, useSearchParams } from 'wouter'
import { page } from '../page/context.js'

let hasShownPage = false

interface PageProps {
  title: string
  lead?: ReactNode
  badges?: ReactNode
  actions?: ReactNode
  back?: [label: string, href: string]
  narrow?: boolean
  children?: ReactNode
}

export function Page({ title, lead, badges, actions, back, narrow, children }: PageProps): ReactNode {
  const heading = useRef<HTMLHeadingElement>(null)
  useEffect(() => {
    document.title = `${title} · ${page.site.name}`
    // No page load tells a screen reader that the view has changed.
    if (hasShownPage) {
      heading.current?.focus({ preventScroll: true })
    }
    hasShownPage = true
    scrollTo(0, 0)
  }, [title])
  return (
    <Stack maw={narrow ? '48rem' : undefined} mx="auto">
      <Group justify="space-between" align="flex-end" mb={4}>
        <div className="unbroken">
          {back && (
            <Anchor component={Link} href={back[1]} size="sm" c="dimmed" display="flex" w="fit-content" py={2}>
              <ChevronLeft size={16} style={{ alignSelf: 'center', marginLeft: -4 }} />
              {back[0]}
            </Anchor>
          )}
          <Group gap="xs">
            <Title ref={heading} tabIndex={-1}>
              {title}
            </Title>
            {badges}
          </Group>
          {lead && (
            <Text c="dimmed" size="sm" mt={2}>
              {lead}
            </Text>
          )}
        </div>
        {actions && <Group gap="xs">{actions}</Group>}
      </Group>
      {children}
    </Stack>
  )
}

interface SectionProps {
  title: string
  lead?: ReactNode
  actions?: ReactNode
  children?: ReactNode
}

export function Section({ title, lead, actions, children }: SectionProps): ReactNode {
  const id = useId()
  return (
    <Stack component="section" className="card" p="lg" aria-labelledby={id} miw={0}>
      <Group justify="space-between" align="flex-start">
        <Stack gap={2} flex="1 1 14rem">
          <Title order={2} id={id}>
            {title}
          </Title>
          {lead && (
            <Text c="dimmed" size="sm">
              {lead}
            </Text>
          )}
        </Stack>
        {actions && <Group gap="xs">{actions}</Group>}
      </Group>
      {children}
    </Stack>
  )
}

/** Those without a value are left out. */
export function Facts({ of }: { of: Record<string, ReactNode> }): ReactNode {
  return (
    <dl className="facts">
      {Object.entries(of).map(
        ([name, value]) =>
          !!value && (
            <Fragment key={name}>
              <dt>{name}</dt>
              <dd>{value}</dd>
            </Fragment>
          ),
      )}
    </dl>
  )
}

/** One line of a short list, in a `<ul className="rows">`. */
export function Row({
  title,
  detail,
  children,
}: {
  title: ReactNode
  detail?: ReactNode
  children?: ReactNode
}): ReactNode {
  return (
    <li>
      <div>
        <Group gap="4px 8px" fw={500}>
          {title}
        </Group>
        {detail && (
          <Text component="div" size="sm" c="dimmed">
            {detail}
          </Text>
        )}
      </div>
      {children}
    </li>
  )
}

export function To({ href, children }: { href: string; children: ReactNode }): ReactNode {
  return (
    <Anchor component={Link} href={href} inherit fw={500} className="unbroken">
      {children}
    </Anchor>
  )
}

/** The open tab is in the URL. A tab without content is left out. */
export function UrlTabs({ tabs }: { tabs: Record<string, ReactNode> }): ReactNode {
  const [params, setParams] = useSearchParams()
  const labels = Object.keys(tabs).filter((label) => !!tabs[label])
  const slug = (label = ''): string => label.toLowerCase().replaceAll(' ', '-')
  const open = labels.find((label) => slug(label) === params.get('tab')) ?? labels[0]
  return (
    <Tabs value={slug(open)} keepMounted={false} onChange={(tab) => setParams({ tab: tab ?? '' }, { replace: true })}>
      <Tabs.List mb="md">
        {labels.map((label) => (
          <Tabs.Tab key={label} value={slug(label)}>
            {label}
          </Tabs.Tab>
        ))}
      </Tabs.List>
      {labels.map((label) => (
        <Tabs.Panel key={label} value={slug(label)}>
          <Stack>{tabs[label]}</Stack>
        </Tabs.Panel>
      ))}
    </Tabs>
  )
}
