import { z } from 'zod'
import { EFFECTS } from './event-effects.js'
import type { Source } from './signal-sources.js'
import { endpoint, UnexpectedStatus } from './transmitter.js'
import { DELIVERY_METHODS } from './vocabulary.js'

// The stream that Holdfast keeps at a transmitter (SSF 1.0, 8.1).

const streamSchema = z.object({
  stream_id: z.string().max(500),
  aud: z.union([z.string(), z.array(z.string())]).default([]),
  description: z.string().nullish(),
  delivery: z.object({ method: z.string(), endpoint_url: endpoint }),
})

export type UpstreamStream = z.infer<typeof streamSchema>

/** A transmitter may give a single stream, or 404 for none, where a list is expected. */
async function listStreams({ transmitter }: Source, url: string): Promise<UpstreamStream[]> {
  try {
    return [await transmitter.call('GET', url)].flat().flatMap((item) => streamSchema.safeParse(item).data ?? [])
  } catch (error) {
    if (error instanceof UnexpectedStatus && error.status === 404) {
      return []
    }
    throw error
  }
}

/** Finds the stream, changes its delivery, or creates it. Another receiver's stream is left alone. */
export async function ensureStream(
  source: Source,
  knownId: string | null,
): Promise<{ stream: UpstreamStream; wasChanged: boolean }> {
  const { transmitter, pushUrl } = source
  const url = (await transmitter.metadata()).configuration_endpoint
  if (!url) {
    throw new Error(
      'The transmitter has no configuration_endpoint. Remove the credentials, and create the stream there.',
    )
  }
  const polls = transmitter.settings.delivery === 'poll'
  const wanted = {
    description: `Holdfast, ${pushUrl}`,
    delivery: polls ? { method: DELIVERY_METHODS.poll } : { method: DELIVERY_METHODS.push, endpoint_url: pushUrl },
    events_requested: [...EFFECTS.keys()],
  }

  const found = (await listStreams(source, url)).find(
    ({ stream_id: id, description, delivery }) =>
      id === knownId || description === wanted.description || delivery.endpoint_url === pushUrl,
  )
  if (found?.delivery.method === wanted.delivery.method && (polls || found.delivery.endpoint_url === pushUrl)) {
    return { stream: found, wasChanged: false }
  }

  const answer = await (found
    ? transmitter.call('PATCH', url, { ...wanted, stream_id: found.stream_id })
    : transmitter.call('POST', url, wanted))
  const { data: stream } = streamSchema.safeParse(answer)
  if (!stream) {
    throw new Error(`${url} answered without a stream_id, or without delivery.endpoint_url.`)
  }
  return { stream, wasChanged: true }
}

/** Throws if the stream is paused or disabled. Whoever did that at the transmitter had a reason, so it stays so. */
export async function requireEnabled({ transmitter }: Source, streamId: string): Promise<void> {
  const url = URL.parse((await transmitter.metadata()).status_endpoint ?? '')
  if (!url) {
    return
  }
  url.searchParams.set('stream_id', streamId)
  const { data } = z
    .object({ status: z.enum(['paused', 'disabled']) })
    .safeParse(await transmitter.call('GET', url.href))
  if (data) {
    throw new Error(`The stream is ${data.status} at the transmitter. Enable it there.`)
  }
}

export async function requestVerification({ transmitter }: Source, streamId: string, state: string): Promise<void> {
  const url = (await transmitter.metadata()).verification_endpoint
  try {
    await (url && transmitter.call('POST', url, { stream_id: streamId, state }))
  } catch (error) {
    // It was asked for too recently, which must not hold up the events.
    if (!(error instanceof UnexpectedStatus && error.status === 429)) {
      throw error
    }
  }
}
