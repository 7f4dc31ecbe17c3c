import { destination, pino, type DestinationStream } from 'pino'

/** What a library's message may quote: the password of a URL, a JWT, a sealed value, or a named credential. */
const SECRETS: [RegExp, string][] = [
  [/(:\/\/[^\s/:@"\\]{0,200}:)[^\s/"\\]{1,1024}@/g, '$1[redacted]@'],
  [/\b(eyJ[\w-]{8,2000}\.[\w-]+\.[\w-]*|hf1\.[\da-f]{12}\.[\w-]+)/g, '[redacted]'],
  [/(Bearer |Basic |(?:code|password|secret|token)=)[\w.~+/=%-]{8,}/g, '$1[redacted]'],
]

const SECRET_FIELDS = ['password', 'secret', 'token', 'authorization', 'cookie']

export const redacted = (line: string): string =>
  SECRETS.reduce((text, [pattern, replacement]) => text.replace(pattern, replacement), line)

let sink: DestinationStream = destination({ fd: 1, sync: true })

/** The process's log. `serve` sets its level and its format. */
export const log = pino(
  {
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
    redact: { paths: SECRET_FIELDS.flatMap((name) => [name, `*.${name}`]), censor: '[redacted]' },
    serializers: {
      // Libraries hang requests, responses and tokens on their errors, so only the stack is kept.
      err: (error: unknown) => (error instanceof Error ? (error.stack ?? error.message) : String(error)),
    },
  },
  { write: (line) => sink.write(redacted(line)) },
)

export async function logAsText(): Promise<void> {
  const { build } = await import('pino-pretty')
  sink = build({ sync: true, singleLine: true, colorize: !!process.stdout.isTTY, translateTime: 'SYS:HH:MM:ss' })
}
