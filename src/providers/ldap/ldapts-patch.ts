import type { Client } from 'ldapts'

// The one place that reaches inside ldapts. Its version is pinned, and ldapts-patch.test.ts fails if this stops working.

interface Insides {
  _send(request: unknown): Promise<{ searchReferences?: { uris: string[] }[] } | undefined>
}

/**
 * ldapts takes an empty page for the last one, although only an empty cookie says so (RFC 2696, 3), and Active
 * Directory sends such pages when a search is slow. The people after it would look like leavers.
 *
 * There is no public hook: ldapts refuses a paging control of the caller's, and does not hand out the cookie. So each
 * answer gets a reference to nowhere, which makes the page count as not empty.
 */
export function pageToTheEnd(client: Client): void {
  const insides = client as unknown as Insides
  const send = insides._send.bind(client)
  insides._send = async (request) => {
    const answer = await send(request)
    answer?.searchReferences?.push({ uris: [] })
    return answer
  }
}
