import { z } from 'zod'
import { isObject, type JsonObject } from '../../http/merge-patch.js'
import type { Outbound } from '../../http/outbound.js'
import { heedRetryAfter } from '../../http/retry-after.js'
import { Fault } from '../../providers/checklist.js'
import { networkFault } from '../../providers/network-faults.js'

const PATCH_OP = 'urn:ietf:params:scim:api:messages:2.0:PatchOp'
const PAGE_SIZE = 200
/** Room for a group of 100,000 members. */
const MAX_BYTES = 32 * 2 ** 20

const resource = z.looseObject({ id: z.union([z.string().min(1).max(500), z.number().transform(String)]) })
const list = z.object({ totalResults: z.coerce.number(), Resources: z.array(resource).nullish() })

export type Resource = z.infer<typeof resource>
export type Collection = 'Users' | 'Groups'

export interface PatchOperation {
  op: 'add' | 'replace' | 'remove'
  path: string
  value?: unknown
}

/** Asks again, once a pause that the server has asked for is over. */
export type Patiently = <T>(request: () => Promise<T>) => Promise<T>

const URL_FIX = 'Check that provisioning.url is the base URL of its SCIM API, which often ends in /scim/v2.'

function fixFor(status: number): string {
  if (status === 401 || status === 403) {
    return 'Make a token in the app that may read and write users and groups, and put it in provisioning.token.'
  }
  if (status === 400 || status === 422) {
    return 'If it names an attribute, change that in provisioning.attributes.'
  }
  if (status === 409) {
    return 'Another account in the app has that name or address. Rename or delete it there.'
  }
  return status >= 500 ? "Look at the app's log." : URL_FIX
}

/** The server has answered, and said no. */
export class Refused extends Fault {
  constructor(
    readonly status: number,
    request: string,
    body: unknown,
  ) {
    const detail =
      isObject(body) && typeof body.detail === 'string' ? `: ${body.detail.slice(0, 200).replace(/\.$/, '')}` : ''
    super(`It answered ${status} to ${request}${detail}.`, fixFor(status))
  }
}

/** For a `catch`: undefined if the server refused with one of these. */
export const tolerating =
  (...statuses: number[]) =>
  (error: unknown): undefined => {
    if (error instanceof Refused && statuses.includes(error.status)) {
      return undefined
    }
    throw error
  }

export const isSameName = (a: unknown, b: string): boolean =>
  typeof a === 'string' && a.toLowerCase() === b.toLowerCase()

const pathOf = (collection: Collection, id: string): string => `${collection}/${encodeURIComponent(id)}`

/** RFC 7644, as a client. Each error says what to change. */
export class ScimClient {
  constructor(
    private readonly url: string,
    private readonly token: string | undefined,
    private readonly outbound: Outbound,
  ) {}

  async read(collection: Collection, id: string): Promise<Resource | undefined> {
    return this.ask(resource, 'GET', pathOf(collection, id)).catch(tolerating(404, 410))
  }

  /** The answer is checked, since a server may ignore a filter that it does not know, and send everyone. */
  async find(collection: Collection, attribute: string, value: string): Promise<Resource | undefined> {
    const { Resources } = await this.list(collection, { filter: `${attribute} eq ${JSON.stringify(value)}` })
    return Resources?.find((found) => isSameName(found[attribute], value))
  }

  /** Groups come without their members. */
  list(collection: Collection, query: Record<string, string | number>): Promise<z.infer<typeof list>> {
    const all = { ...query, ...(collection === 'Groups' && { excludedAttributes: 'members' }) }
    // Some servers do not read a plus as a space.
    const text = Object.entries(all).map(([name, value]) => `${name}=${encodeURIComponent(value)}`)
    return this.ask(list, 'GET', `${collection}?${text.join('&')}`)
  }

  async *pages(collection: Collection, patiently: Patiently): AsyncIterable<Resource[]> {
    let firstOfLast: string | undefined
    for (let startIndex = 1, total = 1; startIndex <= total;) {
      const { totalResults, Resources } = await patiently(() => this.list(collection, { startIndex, count: PAGE_SIZE }))
      total = totalResults
      if (startIndex <= total && (!Resources?.[0] || Resources[0].id === firstOfLast)) {
        throw new Fault(
          `It counts ${total} ${collection.toLowerCase()}, but lists none after the first ${startIndex - 1}.`,
          'A full pass needs paging by startIndex. Without it, set provisioning.passSeconds to 0.',
        )
      }
      firstOfLast = Resources?.[0]?.id
      startIndex += Resources?.length ?? 0
      yield Resources ?? []
    }
  }

  create(collection: Collection, body: JsonObject): Promise<Resource> {
    return this.ask(resource, 'POST', collection, body)
  }

  /** Undefined if the server does not send the result. */
  async patch(collection: Collection, id: string, Operations: PatchOperation[]): Promise<Resource | undefined> {
    const answer = await this.ask(z.unknown(), 'PATCH', pathOf(collection, id), { schemas: [PATCH_OP], Operations })
    return resource.safeParse(answer).data
  }

  async replace(collection: Collection, body: Resource): Promise<Resource | undefined> {
    return resource.safeParse(await this.ask(z.unknown(), 'PUT', pathOf(collection, body.id), body)).data
  }

  /** Undefined if it publishes none. */
  configuration(): Promise<unknown> {
    return this.ask(z.unknown(), 'GET', 'ServiceProviderConfig').catch(tolerating(403, 404, 405, 501))
  }

  private async ask<T>(schema: z.ZodType<T>, method: string, path: string, body?: JsonObject): Promise<T> {
    const url = new URL(`${this.url.replace(/\/+$/, '')}/${path}`)
    const headers = {
      accept: 'application/scim+json, application/json',
      ...(body && { 'content-type': 'application/scim+json' }),
      ...(this.token && { authorization: `Bearer ${this.token}` }),
    }
    const response = await this.outbound
      .fetch(url, { method, headers, body: body && JSON.stringify(body), maxBytes: MAX_BYTES })
      .catch((error: unknown) => Promise.reject(networkFault(error, url, 'provisioning.url')))
    heedRetryAfter(response, 'It')

    const request = `${method} /${path.split('?')[0]}`
    const text = await response.text()
    const answer = this.parse(text)
    if (!response.ok) {
      throw new Refused(response.status, request, answer)
    }
    const parsed = schema.safeParse(answer)
    // A sign-in page in front of the server answers 200 to anything.
    if (!parsed.success || (text.trim() && answer === undefined)) {
      const type = response.headers.get('content-type') ?? 'of no type'
      throw new Fault(`Its answer to ${request} (${type}) is not SCIM.`, URL_FIX)
    }
    return parsed.data
  }

  /** What it says is shown to admins, so without the token, should it repeat that. */
  private parse(text: string): unknown {
    try {
      const body: unknown = JSON.parse(text)
      return isObject(body) && typeof body.detail === 'string' && this.token
        ? { ...body, detail: body.detail.replaceAll(this.token, '…') }
        : body
    } catch {
      return undefined
    }
  }
}
