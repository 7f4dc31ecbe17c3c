import { expect, test } from '@jest/globals'
import { hash as bcrypt } from 'bcrypt'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Holdfast, MAIN, PASSWORD } from '../harness/holdfast.js'
import { during } from '../harness/suites.js'
import { unique } from '../peers/people.js'
import { Child } from '../peers/processes.js'

const holdfast = during(() => Holdfast.start())
const address = () => `${unique('in')}@example.test`
const count = async () => (await holdfast.sql('SELECT FROM user_account')).length

async function importing(lines, ...flags) {
  const file = join(holdfast.dir, unique('people'))
  writeFileSync(file, lines.join('\r\n'))
  const child = new Child(process.execPath, [MAIN, 'users', 'import', file, ...flags], {
    cwd: holdfast.dir,
    env: holdfast.env,
  })
  return { status: await child.exited, output: child.output }
}

test('imports accounts with their memberships, after a dry run that changes nothing', async () => {
  const ada = address()
  const bo = address()
  const cy = address()
  const before = await count()
  const typed = 'old pässword'.normalize('NFD')
  const lines = [
    'Staff list',
    '',
    'E-Mail;First Name;Last Name;Password Hash;Password;Organization;Role;Department;Disabled;Phone',
    `${ada};Zoë;King;${await bcrypt(typed, 4)};;ACME;Admin;Sales;;1`,
    ';;;;;;;;;',
    `${bo};Bo;Lind;;${PASSWORD};acme;;sales;no;`,
    `${cy};;;;${PASSWORD};;;;TRUE;`,
  ]
  expect(await importing(lines, '--dry-run')).toEqual({
    status: 0,
    output: 'These columns are ignored: Phone.\nWould import 3 account(s).\n',
  })
  expect(await count()).toBe(before)
  expect((await importing(lines)).status).toBe(0)

  const hashOf = async () =>
    (await holdfast.sql('SELECT hash FROM local_password JOIN user_account ON id = user_id WHERE email = $1', ada))[0]
      .hash
  expect([(await holdfast.visitor().signIn('local', { email: ada, password: 'wrong' })).error, await hashOf()]).toEqual(
    ['badCredentials', expect.stringMatching(/^\$2/)],
  )
  const [{ user }] = await Promise.all([1, 2, 3].map(() => holdfast.signedIn('local', { email: ada, password: typed })))
  expect(user).toMatchObject({ name: 'Zoë King', organizations: [{ id: 'acme', role: 'admin', department: 'Sales' }] })
  expect(await hashOf()).toMatch(/^\$argon2id\$/)
  await holdfast.signedIn('local', { email: ada, password: typed })
  expect((await holdfast.signedIn('local', { email: bo, password: PASSWORD })).user.organizations).toMatchObject([
    { role: 'user', department: 'Sales' },
  ])
  expect((await holdfast.visitor().signIn('local', { email: cy, password: PASSWORD })).error).toBe('badCredentials')
  expect(await holdfast.audit({ action: 'user.imported' })).toHaveLength(3)
})

test('lists every error by its line, and imports nothing', async () => {
  await holdfast.create('organizations', { id: 'small', name: 'Small', memberLimit: 1 })
  const good = address()
  const existing = (await holdfast.addUser()).email
  const before = await count()
  const rows = [
    { email: good, organization: 'small' },
    { email: 'no address' },
    { email: good.toUpperCase() },
    { email: existing },
    { email: address(), passwordHash: 'md5:secret' },
    { email: address(), password: 'weak-secret' },
    { email: address(), organization: 'none' },
    { email: address(), organization: 'acme', role: 'boss' },
    { email: address(), organization: 'small' },
  ]
  const { status, output } = await importing(
    [...rows.map((row) => JSON.stringify(row)), '{"password": "cut-secret'],
    '--json',
  )
  const expected = [
    /^email: must be/,
    /is on line 1 too/,
    /has an account/,
    /^passwordHash: is not/,
    /^password: must have/,
    /no "none"/,
    /^role: must be one of/,
    /memberLimit/,
    /not one whole JSON object/,
  ]
  expect(JSON.parse(output)).toMatchObject({
    ok: false,
    imported: 0,
    errors: expected.map((message, index) => ({ line: index + 2, message: expect.stringMatching(message) })),
  })
  expect([status, await count(), output.includes('secret')]).toEqual([1, before, false])
})

test('leaves nothing behind when the database fails half-way', async () => {
  const emails = Array.from({ length: 1500 }, address)
  const before = await count()
  await holdfast.sql(`ALTER TABLE user_account ADD CONSTRAINT fault CHECK (email <> '${emails.at(-1)}')`)
  const { status } = await importing(['email', ...emails])
  await holdfast.sql('ALTER TABLE user_account DROP CONSTRAINT fault')
  expect([status, await count()]).toEqual([1, before])
})

test('can skip accounts that exist, import to a site, and run while the service is stopped', async () => {
  const site = await holdfast.addSite()
  const { email } = await holdfast.addUser()
  const lines = ['email,password', `${email},Another password 1`, `${address()},`]
  expect((await importing(lines, '--skip-existing')).output).toBe('Imported 1 account(s), leaving 1 that exist.\n')
  await holdfast.child.stop()
  expect((await importing(lines, '--site', site.id)).output).toBe('Imported 2 account(s).\n')
  await holdfast.run()
  expect(
    (await holdfast.visitor().at(site.url).signIn('local', { email, password: 'Another password 1' })).user.host,
  ).toBe(site.host)
  await holdfast.signedIn('local', { email, password: PASSWORD })
})
