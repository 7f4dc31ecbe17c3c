import fc from 'fast-check'
import { setTimeout as sleep } from 'node:timers/promises'
import { Holdfast } from '../harness/holdfast.js'
import { OpenLdap } from '../peers/openldap.js'
import { eventually } from '../peers/processes.js'
import { Leavers } from './leavers.js'
import { failDisk, hangDatabase, KILLS, skewedBy } from './machine.js'
import { failProviders } from './providers.js'
import { Workload } from './workload.js'

const SETTINGS = { HOLDFAST_TRUSTED_PROXIES: '127.0.0.1', HOLDFAST_LOG_LEVEL: 'warn' }

/** The seed picks what is killed, and when. Gives what went wrong, and how much was done meanwhile. */
export async function runFaults({ seed, kills, hangSeconds, skews }, tell = (_text) => {}) {
  const holdfast = await Holdfast.start(SETTINGS)
  const ldap = await OpenLdap.start({ tls: false })
  const open: any[] = [ldap, holdfast]
  let workload
  try {
    await holdfast.admin.patch('/api/settings', { passwordPriority: 'local' })
    const { id } = await holdfast.addCoreProvider({ ...ldap.settings(), backgroundRecheckSeconds: 1 }, ldap.group)
    const findings = await failProviders(holdfast)
    const leavers = await new Leavers(holdfast).start()
    open.push(leavers)
    workload = await new Workload(holdfast, ldap, id).start()
    const children = new Set<any>()
    const underLoad = async (what, fault, answers = 5) => {
      const before = workload.answers
      await eventually(() => workload.answers >= before + answers, 'the load', 130)
      tell(what)
      children.add(holdfast.child)
      await fault()
    }
    const targets = Object.keys(KILLS)
    for (const [index, ms] of fc.sample(fc.noBias(fc.nat(400)), { seed, numRuns: kills }).entries()) {
      const target = targets[index < targets.length ? index : ms % targets.length]!
      await underLoad(`kill -9 of ${target}, ${index + 1} of ${kills}`, () =>
        sleep(ms).then(() => KILLS[target](holdfast)),
      )
    }
    await underLoad('a database that hangs', () => hangDatabase(holdfast, hangSeconds))
    await underLoad('a disk that fails', () => failDisk(holdfast))
    for (const seconds of skews) {
      open.unshift(await holdfast.sibling({ ...SETTINGS, ...skewedBy(seconds) }))
      workload.urls = [...workload.urls, open[0].url]
    }
    await underLoad('clocks that are off', async () => {}, 60 * skews.length)
    await leavers.stop()
    const end = await workload.finish()
    for (const other of open.splice(0, skews.length)) {
      await other.close()
    }
    const removals = await leavers.judge()
    const { body: sync } = await holdfast.admin.post(`/api/providers/${id}/sync`, { dryRun: true })
    if (sync.status !== 'done') {
      findings.push(`The job queue does not run: a sync is ${sync.status}`)
    }
    const errors = [...children]
      .flatMap(({ output }) => output.split('\n'))
      .filter((line) => line.includes('A request failed'))
    return {
      people: end.people,
      leavers: removals.leavers,
      answers: workload.answers,
      retries: workload.retries,
      findings: [...findings, ...end.findings, ...removals.findings, ...errors],
    }
  } catch (cause) {
    throw new Error(`The run stopped. The end of the service's log:\n${holdfast.child.output.slice(-3000)}`, { cause })
  } finally {
    workload?.abandon()
    for (const server of open.sort((a, b) => Number(a === holdfast) - Number(b === holdfast))) {
      await server.close()
    }
  }
}
