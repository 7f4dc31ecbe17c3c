import { decodeAs, markedEncoding } from '../../environment/decode-text.js'

const MAX_FILE_MB = 10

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

export async function readTextFile(file: File): Promise<string> {
  if (file.size > MAX_FILE_MB * 2 ** 20) {
    throw new Error(`This file is larger than ${MAX_FILE_MB} MB.`)
  }
  return textOfFile(new Uint8Array(await file.arrayBuffer()))
}
