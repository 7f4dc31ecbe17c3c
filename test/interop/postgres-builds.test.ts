import { expect, test } from '@jest/globals'
import { existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { Holdfast } from '../harness/holdfast.js'
import { closingAfterEach, describeWith } from '../harness/suites.js'
import { programOf } from '../peers/conda.js'

const closing = closingAfterEach()

describeWith('postgres')("with conda-forge's PostgreSQL", () => {
  test('a data folder moves to it and back, and a server in a folder of any name is adopted', async () => {
    const service = await closing(Holdfast.start({ HOLDFAST_POSTGRES_BIN: undefined }))
    const { email } = await service.addUser()
    const programs = join(service.dir, 'programs')
    symlinkSync(dirname(programOf('postgres')), programs)
    const restart = async (HOLDFAST_POSTGRES_BIN, signal?) => {
      await service.child.stop(signal)
      Object.assign(service.env, { HOLDFAST_POSTGRES_BIN })
      await service.run()
      expect((await service.admin.get(`/api/users?q=${email}`)).body.items).toMatchObject([{ email }])
      return (await service.sql("SELECT version() ~ 'conda' AS is_conda, pg_postmaster_start_time() AS since"))[0]
    }
    const moved = await restart(programs)
    expect([moved.is_conda, await restart(programs, 'SIGKILL'), (await restart(undefined)).is_conda]).toEqual([
      true,
      moved,
      false,
    ])
  }, 180_000)
})

test.each([
  ['nothing', undefined, 'has no postgres'],
  ['another version', 'echo "postgres (PostgreSQL) 15.8 (Debian 15.8-0+deb12u1)"', 'has PostgreSQL 15'],
  ['a broken build', 'exit 127', 'cannot run'],
])('a folder with %s stops the start before anything is made', async (_what, script, fault) => {
  const service = await closing(new Holdfast().configure())
  const bin = join(service.dir, 'bin')
  mkdirSync(bin)
  for (const name of script ? ['postgres', 'initdb', 'pg_ctl'] : []) {
    writeFileSync(join(bin, name), `#!/bin/sh\n${script}`, { mode: 0o755 })
  }
  const { status, output } = await service.command(['serve'], { HOLDFAST_POSTGRES_BIN: bin })
  expect([status, output, existsSync(service.dataDir)]).toEqual([
    1,
    expect.stringContaining(`${fault}. Name the bin folder of PostgreSQL 17`),
    false,
  ])
})
