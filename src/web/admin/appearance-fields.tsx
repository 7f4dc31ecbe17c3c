import { Button, Group } from '@mantine/core'
import { useState, type ReactNode } from 'react'
import { LinesField, TextField } from '../forms/fields.js'
import { FileDrop } from '../forms/file-drop.js'
import type { Values } from '../forms/values.js'

const MAX_LOGO_KB = 140

interface Appearance {
  logo: string | null
  brandColor: string | null
  helpUrl: string | null
  termsUrl: string | null
  allowedOrigins: string[]
}

export const appearanceOf = (values: Values): Appearance => ({
  logo: values.nullable('logo'),
  brandColor: values.nullable('brandColor'),
  helpUrl: values.nullable('helpUrl'),
  termsUrl: values.nullable('termsUrl'),
  allowedOrigins: values.lines('allowedOrigins'),
})

function BrandColorField({ value }: { value: string }): ReactNode {
  const [color, setColor] = useState(value)
  const picker = (
    <input
      type="color"
      className="swatch"
      aria-label="Pick a colour"
      value={/^#[\da-f]{6}$/i.test(color) ? color : '#3b5bdb'}
      onChange={({ target }) => setColor(target.value)}
    />
  )
  return (
    <TextField
      name="brandColor"
      label="Brand colour"
      placeholder="#3b5bdb"
      value={color}
      onChange={({ target }) => setColor(target.value)}
      rightSection={picker}
      description="For the buttons and links that people see as they sign in. Text is kept legible on any colour."
    />
  )
}

async function readLogo(file: File): Promise<string> {
  if (!/^image\/(png|jpeg|gif|webp|svg\+xml)$/.test(file.type)) {
    throw new Error('Choose a PNG, JPEG, GIF, WebP or SVG image.')
  }
  if (file.size > MAX_LOGO_KB * 1000) {
    throw new Error(`A logo may have at most ${MAX_LOGO_KB} kB.`)
  }
  const bytes = Array.from(new Uint8Array(await file.arrayBuffer()), (byte) => String.fromCharCode(byte))
  const image = new Image()
  image.src = `data:${file.type};base64,${btoa(bytes.join(''))}`
  await image.decode().catch(() => {
    throw new Error('This file is not an image that a browser can show.')
  })
  return image.src
}

/** What the main site and every other site have alike. */
export function AppearanceFields({ of }: { of: Partial<Appearance> | undefined }): ReactNode {
  const [logo, setLogo] = useState(of?.logo ?? '')
  return (
    <>
      <FileDrop what="the logo" read={readLogo} onRead={setLogo}>
        {logo.startsWith('data:') ? (
          <Group className="brand">
            <input type="hidden" name="logo" value={logo} />
            <img src={logo} alt="The logo" />
            <Button variant="default" size="compact-xs" onClick={() => setLogo('')}>
              Remove the logo
            </Button>
          </Group>
        ) : (
          <TextField
            name="logo"
            label="Logo"
            placeholder="https://"
            value={logo}
            onChange={({ target }) => setLogo(target.value)}
          />
        )}
      </FileDrop>
      <BrandColorField value={of?.brandColor ?? ''} />
      <TextField
        name="helpUrl"
        label="Help URL"
        placeholder="https://example.com/help"
        defaultValue={of?.helpUrl ?? ''}
      />
      <TextField
        name="termsUrl"
        label="Terms URL"
        placeholder="https://example.com/terms"
        defaultValue={of?.termsUrl ?? ''}
        description={'Linked as "Help" and "Terms" under the login page and "My account".'}
      />
      <LinesField
        name="allowedOrigins"
        label="Allowed origins"
        placeholder="https://app.example.com"
        defaultValue={of?.allowedOrigins?.join('\n')}
        description="Origins that users may be redirected to after signing in, and whose pages may call the sign-in API (CORS). One per line."
      />
    </>
  )
}
