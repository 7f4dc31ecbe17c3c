// Stops the services that suites have shared.
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

async function stop(note) {
  const { pid, dir } = JSON.parse(readFileSync(note, 'utf8'))
  process.kill(pid)
  for (let tries = 0; tries < 300 && existsSync(join(dir, 'data/postgres/postmaster.pid')); tries++) {
    await sleep(50)
  }
  rmSync(dir, { recursive: true, force: true, maxRetries: 5 })
}

export default async function tearDown() {
  const folder = process.env.TEST_SERVICES
  const notes = readdirSync(folder).filter((name) => name.endsWith('.json'))
  await Promise.allSettled(notes.map((name) => stop(join(folder, name))))
  rmSync(folder, { recursive: true })
}
