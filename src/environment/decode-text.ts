/** The Unicode encoding that a file marks, by a byte-order mark or by the zero bytes of its first character. */
export function markedEncoding(bytes: Uint8Array): string | undefined {
  const [first, second, third] = bytes
  if (first === 0xef && second === 0xbb && third === 0xbf) {
    return 'utf-8'
  }
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) {
    return 'utf-16le'
  }
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) {
    return 'utf-16be'
  }
  return undefined
}

/** Undefined if the bytes are not text in that encoding, or there is no such encoding. */
export function decodeAs(encoding: string, bytes: Uint8Array): string | undefined {
  try {
    // As a stream, because Node's shortcut for windows-1252 reads it as Latin-1.
    const decoder = new TextDecoder(encoding, { fatal: true })
    return decoder.decode(bytes, { stream: true }) + decoder.decode()
  } catch {
    return undefined
  }
}

/** Reads a text file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. Throws on other bytes. */
export function decodeText(bytes: Uint8Array): string {
  try {
    return new TextDecoder(markedEncoding(bytes) ?? 'utf-8', { fatal: true }).decode(bytes)
  } catch {
    throw new Error('it is neither UTF-8 nor UTF-16; save it as UTF-8')
  }
}
