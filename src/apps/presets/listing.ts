// Lines for another program's configuration, in which every value is quoted as that language needs:
//
//   shell`gitea --name ${"Dan's"}`   gives   gitea --name 'Dan'\''s'

export const LANGUAGES = [
  'shell',
  'ini',
  'toml',
  'json',
  'yaml',
  'ruby',
  'nginx',
  'caddyfile',
  'apache',
  'php',
] as const

export type Language = (typeof LANGUAGES)[number]

/** Within another listing it stays as it is, and several stand one below the other. */
export class Listing {
  constructor(
    readonly language: Language,
    readonly text: string,
  ) {}
}

type Value = string | boolean | Listing | Listing[]
type Tag = (parts: TemplateStringsArray, ...values: Value[]) => Listing

const isPlain = (text: string): boolean => /^[\w/][\w./:@+-]*$/.test(text)

// eslint-disable-next-line no-control-regex
const CONTROL = /[\x00-\x1f\x7f-\x9f\u2028\u2029]/g

const hex = (character: string, length: number): string => character.charCodeAt(0).toString(16).padStart(length, '0')

/** A string of JSON, which is also one of YAML and TOML. */
const doubleQuoted = (text: string): string =>
  JSON.stringify(text.toWellFormed()).replace(CONTROL, (character) => `\\u${hex(character, 4)}`)

function shellWord(text: string): string {
  if (isPlain(text)) {
    return text
  }
  // A terminal acts on a pasted control character, even between quotes.
  const spelled = (character: string): string =>
    `'$'${[...Buffer.from(character)].map((byte) => `\\x${byte.toString(16).padStart(2, '0')}`).join('')}''`
  return `'${text.replaceAll("'", "'\\''").replace(CONTROL, spelled)}'`
}

/** These languages cannot escape everything. We give them only URLs and ids, and a URL has escapes of its own. */
const urlWithout =
  (special: RegExp) =>
  (text: string): string =>
    text.replace(special, (character) => `%${hex(character, 2).toUpperCase()}`)

const QUOTE: Record<Language, (text: string) => string> = {
  shell: shellWord,
  json: doubleQuoted,
  yaml: doubleQuoted,
  toml: doubleQuoted,
  ruby: (text) => doubleQuoted(text).replaceAll('#', '\\#'),
  ini: urlWithout(/[\s"'`#;$\\]/g),
  nginx: urlWithout(/[\s"'#;${}\\]/g),
  caddyfile: urlWithout(/[\s"`#{}\\]/g),
  apache: urlWithout(/[\s"'<>${}\\]/g),
  php: (text) => `'${text.replace(/['\\]/g, '\\$&')}'`,
}

function tagFor(language: Language): Tag {
  const textOf = (value: Value): string => {
    if (typeof value === 'object') {
      return [value]
        .flat()
        .map(({ text }) => text)
        .join('\n')
    }
    return typeof value === 'string' ? QUOTE[language](value) : String(value)
  }
  return (parts, ...values) => new Listing(language, String.raw({ raw: parts }, ...values.map(textOf)))
}

export const shell = tagFor('shell')
export const ini = tagFor('ini')
export const toml = tagFor('toml')
export const json = tagFor('json')
export const yaml = tagFor('yaml')
export const ruby = tagFor('ruby')
export const nginx = tagFor('nginx')
export const caddyfile = tagFor('caddyfile')
export const apache = tagFor('apache')
export const php = tagFor('php')

export const jsonList = (items: string[]): Listing => new Listing('json', `[${items.map(doubleQuoted).join(', ')}]`)
