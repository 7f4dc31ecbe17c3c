import { decodeAs, markedEncoding } from '../../environment/decode-text.js'

const MB = 2 ** 20

/** A file as text for a field: in the encoding that it marks or declares, and DER as base64. */
export function textOfFile(bytes: Uint8Array): string {
  if (bytes[0] === 0x30 && (bytes[1] ?? 0) > 0x80) {
    return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''))
  }
  const declared = /^\s*<\?xml[^>]*encoding=["']([\w-]+)/.exec(decodeAs('latin1', bytes.subarray(0, 200)) ?? '')?.[1]
  // An editor may save as UTF-8 and leave the declaration as it was.
  const text =
    decodeAs(markedEncoding(bytes) ?? 'utf-8', bytes) ??
    (declared && !/^utf/i.test(declared) ? decodeAs(declared, bytes) : undefined)
  if (text === undefined || text.includes('\0')) {
    throw new Error('This file is not text. Save it as UTF-8.')
  }
  if (!text.trim()) {
    throw new Error('This file is empty.')
  }
  return text
}

export async function readTextFile(file: File, maxBytes: number = 10 * MB): Promise<string> {
  // The limit is on the text, which in UTF-16 takes twice as much.
  const text = file.size > 2 * maxBytes ? undefined : textOfFile(new Uint8Array(await file.arrayBuffer()))
  if (text === undefined || text.length > maxBytes) {
    const limit = maxBytes < MB ? `${Math.ceil(maxBytes / 1024)} kB` : `${maxBytes / MB} MB`
    throw new Error(`This file is larger than ${limit}.`)
  }
  return text
}
