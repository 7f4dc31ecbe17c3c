import { createHash } from 'node:crypto'
import { open } from 'node:fs/promises'
import { pipeline, Readable } from 'node:stream'
import { createGunzip, createGzip } from 'node:zlib'
import { z } from 'zod'
import { messageOf, OperatorError } from '../environment/operator-error.js'

// The file of a backup. docs/backup.md describes the format.

const VERSION = 1
const FIRST_LINE = `holdfast-backup ${VERSION}\n`
const MAX_FRAME = 2 ** 20
const LEAD = 5

const header = z.object({
  release: z.string(),
  createdAt: z.string(),
  migrations: z.array(z.string()).min(1),
  keyChecks: z.array(z.object({ name: z.string(), sealed: z.string() })),
})

const table = z.object({ name: z.string(), columns: z.array(z.string()) })

export type Header = z.infer<typeof header>
export type Table = z.infer<typeof table>
export type Frame = { header: Header } | { table: Table } | { rows: Buffer }

function framed(kind: string, payload: Buffer): Buffer {
  const lead = Buffer.alloc(LEAD, kind)
  lead.writeUInt32BE(payload.length, 1)
  return Buffer.concat([lead, payload])
}

function* bytesOf(frame: Frame): Iterable<Buffer> {
  if ('header' in frame) {
    yield framed('H', Buffer.from(JSON.stringify(frame.header)))
  } else if ('table' in frame) {
    yield framed('T', Buffer.from(JSON.stringify(frame.table)))
  } else {
    for (let at = 0; at < frame.rows.length; at += MAX_FRAME) {
      yield framed('R', frame.rows.subarray(at, at + MAX_FRAME))
    }
  }
}

export async function* packed(frames: AsyncIterable<Frame> | Iterable<Frame>): AsyncIterable<Buffer> {
  async function* summed(): AsyncIterable<Buffer> {
    const hash = createHash('sha256')
    for await (const frame of frames) {
      for (const bytes of bytesOf(frame)) {
        hash.update(bytes)
        yield bytes
      }
    }
    yield framed('E', hash.digest())
  }
  yield Buffer.from(FIRST_LINE)
  // An error of the source ends the stream that is read here.
  yield* pipeline(Readable.from(summed()), createGzip({ level: 3 }), () => undefined) as AsyncIterable<Buffer>
}

async function* framesIn(bytes: AsyncIterable<Buffer>): AsyncIterable<Frame> {
  const hash = createHash('sha256')
  let rest = Buffer.alloc(0)
  let earlier = ''
  for await (const chunk of bytes) {
    for (rest = Buffer.concat([rest, chunk]); rest.length >= LEAD;) {
      const kind = rest.toString('latin1', 0, 1)
      const end = LEAD + rest.readUInt32BE(1)
      if (end > LEAD + MAX_FRAME || !/^(H|[HTR][TE]|[TR]R)$/.test(earlier + kind)) {
        throw new Error('its parts are out of order')
      }
      if (rest.length < end) {
        break
      }

      const payload = rest.subarray(LEAD, end)
      if (kind === 'E' && !payload.equals(hash.copy().digest())) {
        throw new Error('its checksum is wrong')
      }
      hash.update(rest.subarray(0, end))
      rest = rest.subarray(end)
      earlier = kind
      if (kind === 'H') {
        yield { header: header.parse(JSON.parse(payload.toString())) }
      }
      if (kind === 'T') {
        yield { table: table.parse(JSON.parse(payload.toString())) }
      }
      if (kind === 'R') {
        yield { rows: payload }
      }
    }
  }
  if (earlier !== 'E' || rest.length > 0) {
    throw new Error('its end is missing')
  }
}

/** What it yields can be trusted only once it has come to its end. */
export async function* unpacked(file: string): AsyncIterable<Frame> {
  const unreadable = (error: unknown): never => {
    throw new OperatorError(`${file} cannot be read: ${messageOf(error)}.`)
  }
  const handle = await open(file).catch(unreadable)
  try {
    const { buffer } = await handle.read(Buffer.alloc(32), 0, 32, 0).catch(unreadable)
    const version = /^holdfast-backup (\d+)\n/.exec(buffer.toString('latin1'))?.[1]
    if (!version) {
      throw new OperatorError(`${file} is not a Holdfast backup.`)
    }
    if (version !== String(VERSION)) {
      throw new OperatorError(`${file} has the format ${version}, which needs a newer Holdfast.`)
    }

    const stream = handle.createReadStream({ start: FIRST_LINE.length, autoClose: false })
    try {
      yield* framesIn(pipeline(stream, createGunzip({ chunkSize: 2 ** 16 }), () => undefined))
    } catch (error) {
      const cause =
        error instanceof z.ZodError || error instanceof SyntaxError ? 'a part cannot be read' : messageOf(error)
      throw new OperatorError(`${file} is truncated or damaged (${cause}). Use another copy.`)
    }
  } finally {
    await handle.close()
  }
}
