import { Button, FileButton, Group, Text } from '@mantine/core'
import { Upload } from 'lucide-react'
import { useState, type ReactNode } from 'react'
import { useAction } from './action.js'
import { Failure } from './failure.js'

interface Props {
  /** What the file is, for the button's label. */
  what: string
  onFile: (file: File) => Promise<void>
  children: ReactNode
}

/** Lets a field be filled from a file that is dropped on it, or chosen. */
export function FileDrop({ what, onFile, children }: Props): ReactNode {
  const [over, setOver] = useState(false)
  const { run, error } = useAction()
  const take = (file: File | null | undefined): void => void (file && run(() => onFile(file)))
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
      {children}
      <Group gap="xs" my={6}>
        <FileButton onChange={take} inputProps={{ 'aria-label': `File for ${what}` }}>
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
      <Failure error={error} />
    </div>
  )
}
