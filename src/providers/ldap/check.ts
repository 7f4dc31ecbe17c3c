import { isTlsUrl } from '../../http/sockets.js'
import { Checklist, Fault, skipped, warning, type Finding } from '../checklist.js'
import { checkNetwork, tlsFinding } from '../network-faults.js'
import { disabledReason, hiddenStateFault } from './account-state.js'
import { serversOf, type LdapConfig } from './config.js'
import { Connection } from './connection.js'
import type { Entry } from './entry.js'
import { connectionFault, searchFault } from './faults.js'
import { namingContexts, type Groups } from './groups.js'
import type { LdapPeople } from './people.js'
import { openServiceConnection } from './pool.js'

const COUNT_LIMIT = 10_000

/** The connection test of an LDAP provider. */
export class LdapCheck {
  private connection!: Connection
  private sample: Entry | undefined

  constructor(
    private readonly config: LdapConfig,
    private readonly people: LdapPeople,
    private readonly groups: Groups,
  ) {}

  async run(checklist: Checklist, username: string | undefined): Promise<void> {
    const tried = await Promise.all(serversOf(this.config).map((url) => this.reach(url)))
    const best = tried.find(({ steps }) => steps.ok) ?? tried[0]
    checklist.steps.push(...(best?.steps.steps ?? []))
    if (best?.connection) {
      this.connection = best.connection
    }

    try {
      if (tried.length > 1) {
        await checklist.step('failover', () => {
          const failed = tried.flatMap(({ steps }) => steps.steps).filter(({ status }) => status === 'failed')
          return failed[0]
            ? warning(failed.map(({ detail }) => detail).join(' '), failed[0].fix ?? '')
            : `All ${tried.length} servers answer.`
        })
      }
      await checklist.step('baseDn', () => this.checkBase())
      await checklist.step('filter', () => this.countPeople())
      await checklist.step('sampleUser', () => this.checkSample(username))
      await checklist.step('groups', () => this.checkGroups())
    } finally {
      for (const { connection } of tried) {
        connection?.close()
      }
    }
  }

  private async reach(url: URL): Promise<{ steps: Checklist; connection?: Connection }> {
    const { config } = this
    const steps = new Checklist()
    const startTls = async (): Promise<Finding> => {
      const upgraded = await Connection.open(url, config).catch((error: unknown) =>
        Promise.reject(connectionFault(error, url)),
      )
      const finding = upgraded.tls ? tlsFinding(upgraded.tls) : skipped('The connection is not encrypted.')
      upgraded.close()
      return finding
    }
    await checkNetwork(steps, url, 'url', config, config.startTls && !isTlsUrl(url) ? startTls : undefined)
    let connection: Connection | undefined
    await steps.step('bind', async () => {
      connection = await openServiceConnection(url, config)
      return config.bindDn ? `Bound as ${config.bindDn}.` : skipped('There is no bindDn, so searches are anonymous.')
    })
    return { steps, connection }
  }

  private async checkBase(): Promise<Finding> {
    const { baseDn } = this.config
    const known = (await namingContexts(this.connection).catch(() => [])).filter(
      (dn) => !/^(CN=(Configuration|Schema)|DC=\w+DnsZones),/i.test(dn),
    )
    await this.connection
      .search({ base: baseDn, scope: 'base', attributes: ['objectClass'] })
      .catch((error: unknown) => {
        throw connectionFault(searchFault(error, 'baseDn', baseDn, known), this.connection.url)
      })
    return `${baseDn} exists.`
  }

  private async countPeople(): Promise<Finding> {
    const { baseDn: base, userFilter } = this.config
    const { filter, attributes } = this.people
    const isUsable = (entry: Entry): boolean => !disabledReason(entry) && !!entry.first(...this.config.emailAttribute)
    let count = 0
    try {
      for await (const page of this.connection.pages({ base, filter, attributes })) {
        const others = page.filter((entry) => !this.people.isServiceAccount(entry))
        if (!this.sample || !isUsable(this.sample)) {
          this.sample = others.find(isUsable) ?? this.sample ?? others[0]
        }
        count += page.length
        if (count >= COUNT_LIMIT) {
          return `${userFilter} matches ${COUNT_LIMIT} entries or more.`
        }
      }
    } catch (error) {
      if (!/SizeLimit|AdminLimit/.test(String(error))) {
        throw searchFault(error, 'baseDn', base)
      }
      this.sample ??= (await this.connection.search({ base, filter, attributes, limit: 1 }))[0]
      return warning(
        `${userFilter} matches more entries than the server lets this account read, even in pages. Sign-in is not affected.`,
        'To read them all, lift the limit for the account in bindDn: in OpenLDAP, size.prtotal=unlimited.',
      )
    }
    if (this.sample) {
      return `${userFilter} matches ${count} ${count === 1 ? 'entry' : 'entries'}.`
    }

    throw new Fault(
      `${userFilter} matches nobody under ${base}.`,
      'Check userFilter and the preset, and that the account in bindDn may read the people under baseDn.',
    )
  }

  private async checkSample(username: string | undefined): Promise<Finding> {
    const { usernameAttribute, emailAttribute } = this.config
    const name = username ?? this.sample?.first(...usernameAttribute)
    if (!name) {
      throw new Fault(
        `${this.sample?.dn} has no ${usernameAttribute.join(' or ')}.`,
        'Set usernameAttribute to the attribute that people sign in with.',
      )
    }

    const [entry, second] = await this.people.byName(this.connection, name)
    if (!entry) {
      throw new Fault(`Nobody is found as "${name}".`, 'Check the name, and usernameAttribute, userFilter and baseDn.')
    }
    if (second) {
      throw new Fault(
        `"${name}" matches both ${entry.dn} and ${second.dn}.`,
        'Narrow baseDn or userFilter, or choose a unique usernameAttribute.',
      )
    }

    this.sample = entry
    const { email, name: shown, externalId } = this.people.identityOf(entry, [])
    if (!email) {
      throw new Fault(
        `${entry.dn} has no address in ${emailAttribute.join(' or ')}.`,
        'Set emailAttribute to the attribute that holds email addresses.',
      )
    }
    if (!(await this.people.byId(this.connection, this.people.idOf(entry))).length) {
      throw new Fault(
        `${entry.dn} cannot be found again by its id.`,
        'Let the account in bindDn search by idAttribute.',
      )
    }

    const hidden = hiddenStateFault(entry)
    if (hidden) {
      throw hidden
    }
    const disabled = disabledReason(entry)
    const found = `"${name}" is ${shown ?? entry.dn} <${email}>, with the id ${externalId}`
    return disabled
      ? warning(`${found}, but ${disabled}.`, 'Enable them in the directory, or test with another username.')
      : `${found}.`
  }

  private async checkGroups(): Promise<Finding> {
    const groups = this.sample ? await this.groups.of(this.connection, this.sample) : []
    if (groups.length > 0) {
      return `${this.sample?.dn} is in ${groups.length} group(s): ${groups.slice(0, 20).join('; ')}`
    }
    if (await this.groups.anyIsVisible(this.connection)) {
      return `${this.sample?.dn} is in no group. Other groups can be read.`
    }
    return warning(
      'No group at all can be seen.',
      'If roles come from groups, check groupBaseDn, and that the account in bindDn may read it.',
    )
  }
}
