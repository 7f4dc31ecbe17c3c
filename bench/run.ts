import { writeFileSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { Holdfast } from '../test/harness/holdfast.js'
import { install } from '../test/peers/install.js'
import { HEADING, type Options, type Result } from './results.js'
import { apps } from './scenarios/apps.js'
import { boundKeepalives } from './scenarios/bound-keepalives.js'
import { checks } from './scenarios/checks.js'
import { keepalives } from './scenarios/keepalives.js'
import { keycloakImport } from './scenarios/keycloak-import.js'
import { keycloak } from './scenarios/keycloak.js'
import { memory } from './scenarios/memory.js'
import { provisioning } from './scenarios/provisioning.js'
import { restart } from './scenarios/restart.js'
import { scale } from './scenarios/scale.js'
import { signIns } from './scenarios/sign-ins.js'
import { sync } from './scenarios/sync.js'
import { LIVE, SETTINGS, Stage } from './stage.js'

const SCENARIOS: Record<string, (stage: Stage, options: Options) => Promise<Result[]>> = {
  keycloak,
  checks,
  apps,
  keepalives,
  boundKeepalives,
  signIns,
  restart,
  sync,
  provisioning,
  keycloakImport,
  scale,
  memory,
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    json: { type: 'string' },
    profile: { type: 'string' },
    rounds: { type: 'string', default: '5' },
    seconds: { type: 'string', default: '3' },
    sessions: { type: 'string', default: String(LIVE) },
    'soak-minutes': { type: 'string', default: '10' },
  },
})
const options = {
  rounds: Number(values.rounds),
  seconds: Number(values.seconds),
  sessions: Number(values.sessions),
  soakMinutes: Number(values['soak-minutes']),
}
const names = positionals.length > 0 ? positionals : Object.keys(SCENARIOS)
if (names.some((name) => !SCENARIOS[name]) || !Object.values(options).every((value) => value > 0)) {
  console.error(
    `Usage: npm run bench -- [${Object.keys(SCENARIOS).join(' ')}] [--json FILE] [--profile FOLDER] [--rounds 5] [--seconds 3] [--sessions ${LIVE}] [--soak-minutes 10]`,
  )
  process.exit(2)
}

install(['openldap', 'postgres', ...(names.includes('keycloak') ? ['keycloak'] : [])])
const host = await Holdfast.start(SETTINGS)
const results = [] as Result[]
const [{ server_version: postgres }] = await host.sql('SHOW server_version')
const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.version}, PostgreSQL ${postgres}`
console.log(`${machine}\n\n${HEADING}`)
try {
  for (const name of names) {
    const stage = new Stage(host, values.profile)
    const found = await SCENARIOS[name]!(stage, options).finally(() => stage.close())
    results.push(...stage.report(found))
    if (values.json) {
      writeFileSync(values.json, `${JSON.stringify({ machine, options, results }, null, 2)}\n`)
    }
  }
} finally {
  await host.close()
}
