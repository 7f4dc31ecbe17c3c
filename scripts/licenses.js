import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

/** @type {(folder: string) => string} */
function noticeOf(folder) {
  const { name, version, license = 'no licence named' } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
  const texts = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isFile() && /^(licen[cs]e|copying|notice|third-party-notices)/i.test(entry.name))
    .map((entry) => readFileSync(join(folder, entry.name), 'utf8').trim())
  return [`## ${name} ${version} (${license})`, ...texts].join('\n\n')
}

/**
 * The notices of the packages that these files belong to, as Markdown.
 * @type {(files: string[]) => string}
 */
export function licensesOf(files) {
  const folders = files.flatMap((file) => /^.*node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/.exec(file)?.[0] ?? [])
  const notices = new Set([...new Set(folders)].map(noticeOf))
  return `# The packages in this bundle\n\n${[...notices].sort().join('\n\n')}\n`
}
