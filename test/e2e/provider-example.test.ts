import { describe, expect, test } from '@jest/globals'
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { browsing } from '../harness/browser.js'
import { conformance } from '../harness/conformance.js'
import { ADMIN, Holdfast, ROOT } from '../harness/holdfast.js'
import { describeWith, during } from '../harness/suites.js'
import { removeDir, run, scratchDir } from '../peers/processes.js'
import { formOf, send, WebServer } from '../peers/web-server.js'

const apiKey = 'the staff API key'

/** The API that docs/provider-types.md describes. */
class StaffApi extends WebServer {
  people = new Map()

  group = (name) => name
  add = (person) => this.people.set(person.username, { ...person, id: person.username }) && person
  change = (person, changes) => Object.assign(this.people.get(person.username), changes)
  disable = (person) => this.people.delete(person.username)

  start() {
    return this.listen(async (request, response) => {
      if (request.headers.authorization !== `Bearer ${apiKey}`) {
        return send(response, 401, {})
      }
      if (request.url === '/ping') {
        return send(response, 200, {})
      }
      const { name = request.url.replace('/people/', ''), password } = await formOf(request)
      const person = this.people.get(name)
      if (request.url === '/login' && (!person || person.password !== password)) {
        return send(response, person ? 403 : 404, {})
      }
      send(response, person ? 200 : 410, { ...person, password: undefined })
    })
  }
}

const CURRENT_TYPE = 'staff-of-today'

/** Today's listing, under another type and name so that one service can run both. */
function currentListing() {
  const [, listing] = /```ts\n([^]*?)```/.exec(readFileSync(join(ROOT, 'docs/provider-types.md'), 'utf8'))!
  return listing!.replace("type: 'staff'", `type: '${CURRENT_TYPE}'`).replace("name: 'Staff API'", "name: 'Today'")
}

/** Follows the page in a copy of the build, and compiles the released listing and today's with full type checks. */
async function buildWithExamples() {
  const dir = scratchDir('example')
  for (const name of ['src', 'dist', 'prisma', 'scripts', 'package.json', 'tsconfig.json', 'tsconfig.build.json']) {
    cpSync(join(ROOT, name), join(dir, name), { recursive: true })
  }
  symlinkSync(join(ROOT, 'node_modules'), join(dir, 'node_modules'))
  cpSync(join(ROOT, 'test/releases/0005/provider-type'), join(dir, 'src/providers/staff'), { recursive: true })
  writeFileSync(join(dir, 'src/providers/staff/current.module.ts'), currentListing())

  const config = {
    extends: './tsconfig.build.json',
    compilerOptions: { noCheck: false },
    include: ['src/providers/staff'],
  }
  writeFileSync(join(dir, 'example.json'), JSON.stringify(config))
  await run(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'example.json'], { cwd: dir })

  const application = join(dir, 'dist/cli/application.js')
  const lines = [
    "import { StaffModule } from '../providers/staff/staff.module.js'",
    "import { StaffModule as CurrentModule } from '../providers/staff/current.module.js'",
    readFileSync(application, 'utf8').replace('PROVIDER_MODULES = [', '$&StaffModule, CurrentModule, '),
  ]
  writeFileSync(application, lines.join('\n'))
  const unbundled = await run(process.execPath, ['dist/cli/main.js', 'schema'], { cwd: dir })

  await run(process.execPath, ['scripts/bundle.js'], { cwd: dir })
  // From here on, only the bundle has the examples.
  removeDir(join(dir, 'dist/providers/staff'))
  return { main: join(dir, 'dist/cli/main.js'), unbundled, close: () => removeDir(dir) }
}

describe('the example of docs/provider-types.md', () => {
  const build = during(buildWithExamples)
  const holdfast = during(() => Holdfast.start({}, [build.main, 'serve']))
  const api = during(() => new StaffApi().start())

  test('counts even before the bundle is built again', () => {
    expect(build.unbundled).toContain(`"${CURRENT_TYPE}"`)
  })

  describe.each([
    ['as it was released', 'staff'],
    ['as it is today', CURRENT_TYPE],
  ])('%s', (_version, type) => {
    conformance(holdfast, api, () => ({ type, config: { url: api.url, apiKey } }))
  })

  describeWith('chromium')('in the console', () => {
    const open = browsing()

    test('has a form, with no code for it there', async () => {
      const page = await open(`${holdfast.url}/admin/add-provider`)
      await page.signIn(ADMIN)
      await page.choose('Staff API')
      await page.field('URL', api.url)
      await page.field('API key', apiKey)
      expect(await page.labelled('API key').getAttribute('type')).toBe('password')
      await page.choose('Save and test')
      await page.getByText('What was checked').click()
      await page.sees('The key is accepted.')
    })
  })
})
