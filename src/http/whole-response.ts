const utf8 = new TextDecoder()

/**
 * An answer that has come whole. It is read by `text` or `json` alone, and has no `body`: making and reading a web
 * stream costs as much as the request did.
 */
export type WholeResponse = Pick<Response, 'status' | 'ok' | 'headers' | 'text' | 'json'>

export function wholeResponse(bytes: Uint8Array, init: ResponseInit): WholeResponse {
  const text = (): Promise<string> => Promise.resolve(utf8.decode(bytes))
  const json = async (): Promise<unknown> => JSON.parse(await text())
  return Object.assign(new Response(null, init), { text, json })
}

/** As `Response.json`, for a library that wants a `Response` and calls only `json`. */
export function wholeJson(value: object): Response {
  const json = (): Promise<unknown> => Promise.resolve(JSON.parse(JSON.stringify(value)))
  return Object.assign(new Response(), { json })
}
