import { readFileSync } from 'node:fs'
import { messageOf, OperatorError } from '../environment/operator-error.js'
import { Fault } from '../providers/checklist.js'
import { inspect, type Inspection } from '../providers/saml/inspect.js'

export interface InspectOptions {
  metadata: string
  entityId?: string
  at?: string
  audience?: string
  recipient?: string
  key?: string
  json?: boolean
}

function read(path: string): Buffer {
  try {
    return readFileSync(path === '-' ? 0 : path)
  } catch (error) {
    throw new OperatorError(`${path} cannot be read: ${messageOf(error)}`)
  }
}

function timeOf(text: string): number {
  // Without a zone it is UTC, as the times in a response are.
  const [, day, clock = '00:00', zone = 'Z'] =
    /^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]+) ?(Z|[+-]\d\d:?\d\d)?)?$/i.exec(text.trim()) ?? []
  const time = Date.parse(`${day}T${clock}${zone}`)
  if (!day || Number.isNaN(time)) {
    throw new OperatorError(`--at must be a time such as 2026-01-31T09:30:00Z, and "${text}" is not.`)
  }
  return time
}

function report({ valid, steps, nameId, attributes }: Inspection): string {
  const lines = steps.flatMap(({ name, status, detail, fix }) => [
    `${status.padEnd(8)}${name.padEnd(14)}${detail}`,
    ...(fix ? [`${''.padEnd(22)}${fix}`] : []),
    ...(name === 'time' && fix
      ? [`${''.padEnd(22)}For a response that was saved earlier, give its time with --at.`]
      : []),
  ])
  const values = Object.entries(attributes).map(([name, list]) => `${name}: ${list.join(', ')}`)
  const said = [...(nameId ? [`NameID: ${nameId}`] : []), ...values]
  // The response comes from outside, and must not steer the terminal.
  return [...lines, '', ...said, ...(said.length > 0 ? [''] : []), `The response is ${valid ? '' : 'not '}valid.`]
    .map((line) => line.replace(/\p{Cc}/gu, ' '))
    .join('\n')
}

/** Prints the findings, and gives whether the response is valid. */
export async function samlInspect(
  responseFile: string,
  { metadata, at, key, json, ...expected }: InspectOptions,
): Promise<boolean> {
  const inspection = await inspect({
    ...expected,
    response: read(responseFile),
    metadata: read(metadata),
    privateKey: key && read(key).toString(),
    now: at === undefined ? Date.now() : timeOf(at),
  }).catch((error: unknown) => {
    throw error instanceof Fault ? new OperatorError(`${metadata}: ${error.message}`) : error
  })
  console.log(json ? JSON.stringify(inspection, null, 2) : report(inspection))
  return inspection.valid
}
