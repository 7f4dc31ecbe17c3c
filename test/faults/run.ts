import { parseArgs } from 'node:util'
import { install } from '../peers/install.js'
import { runFaults } from './faults.js'

const { values } = parseArgs({
  options: { seed: { type: 'string', default: '1' }, kills: { type: 'string', default: '100' } },
})
install(['openldap', 'postgres'])
const plan = { seed: Number(values.seed), kills: Number(values.kills), hangSeconds: 40, skews: [-120, 120] }
const { people, leavers, answers, retries, findings } = await runFaults(plan, console.log)
console.log(
  [
    `${people} people, ${leavers} leavers, ${answers} answers, ${retries} retries, ${findings.length} findings`,
    ...findings,
  ].join('\n'),
)
process.exit(findings.length === 0 && people > 0 && leavers > 0 ? 0 : 1)
