import { Button, FileButton, Group, Text } from '@mantine/core'
import { Upload } from 'lucide-react'
import { useRef, useState, type ReactNode } from 'react'
import { useAction } from './action.js'
import { Failure } from './failure.js'
import { useIsReadOnly } from './form.js'
import { useLateValue } from './late-value.js'

interface Props {
  /** What the file is, for the button's label. */
  what: string
  /** Gives the field's value for a file, or throws what is wrong with it. */
  read: (file: File) => Promise<string>
  onRead: (value: string) => void
  children: ReactNode
}

/** Lets a field be filled from a file that is dropped on it, or chosen. */
export function FileDrop({ what, read, onRead, children }: Props): ReactNode {
  const [over, setOver] = useState(false)
  const { run, error } = useAction()
  const [outdated, setOutdated] = useState<Error>()
  const forgetChosen = useRef<() => void>(null)
  // In an object, so that the same file counts when it is given again.
  const [content, setContent] = useState<{ value: string }>()
  useLateValue(content, ({ value }) => onRead(value))
  function take(file: File | null | undefined): void {
    if (file) {
      run(async () => setContent({ value: await read(file) }))
    }
    // A browser does not report a file that it still holds as chosen.
    forgetChosen.current?.()
  }

  if (useIsReadOnly()) {
    return children
  }
  return (
    <div
      className="drop"
      data-over={over || undefined}
      onDragOver={(event) => (event.preventDefault(), setOver(true))}
      onDragLeave={() => setOver(false)}
      onDrop={(event) => {
        setOver(false)
        if (event.dataTransfer.files.length === 0) {
          return
        }
        event.preventDefault()
        take(event.dataTransfer.files[0])
      }}
    >
      <div onInput={() => setOutdated(error)}>{children}</div>
      <Group gap="xs" my={6}>
        <FileButton onChange={take} resetRef={forgetChosen} inputProps={{ 'aria-label': `File for ${what}` }}>
          {(props) => (
            <Button
              {...props}
              variant="default"
              size="compact-xs"
              leftSection={<Upload size={12} />}
              aria-label={`Choose a file for ${what}`}
            >
              Choose a file
            </Button>
          )}
        </FileButton>
        <Text size="xs" c="dimmed">
          or drop one here
        </Text>
      </Group>
      {error !== outdated && <Failure error={error} />}
    </div>
  )
}
