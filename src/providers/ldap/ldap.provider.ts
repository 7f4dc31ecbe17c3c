import pLimit from 'p-limit'
import type { Checklist } from '../checklist.js'
import { dnsDomainOf } from '../dn.js'
import type { Identity } from '../identity.js'
import type { PasswordCheck, Provider, ProviderContext, ProviderType, Recheck } from '../provider.js'
import { bindRefusal, disabledReason, hiddenStateFault } from './account-state.js'
import { LdapCheck } from './check.js'
import { LDAP_PRESETS, ldapConfig, serversOf, type LdapConfig } from './config.js'
import { Connection } from './connection.js'
import type { Entry } from './entry.js'
import { connectionFault } from './faults.js'
import { Groups } from './groups.js'
import { LdapPeople, type EntryId } from './people.js'
import { ServicePool } from './pool.js'

interface Upstream {
  id: EntryId
  hadGroups: boolean
  /** For the audit entry of a person whose entry is gone. */
  names?: string[]
}

class LdapProvider implements Provider {
  private readonly pool: ServicePool
  private readonly people: LdapPeople
  private readonly groups: Groups

  constructor(
    private readonly config: LdapConfig,
    { mappedAttributes, underTest }: ProviderContext,
  ) {
    this.pool = new ServicePool(config)
    this.people = new LdapPeople(config, mappedAttributes, underTest)
    this.groups = new Groups(config)
  }

  async checkPassword(name: string, password: string): Promise<PasswordCheck> {
    const { url, entries } = await this.pool.use(async (connection) => ({
      url: connection.url,
      entries: await this.named(connection, name),
    }))
    const [entry, second] = entries
    if (!entry) {
      return { status: 'unknown', reason: 'no directory entry has this username or email address' }
    }
    if (second) {
      return { status: 'refused', reason: `the name matches both ${entry.dn} and ${second.dn}` }
    }

    // An empty password is an anonymous bind, which succeeds (RFC 4513, 5.1.2).
    const reason =
      password === '' ? 'empty password' : ((await this.bindAs(url, entry.dn, password)) ?? disabledReason(entry))
    const names = this.people.namesOf(entry)
    if (reason) {
      return { status: 'refused', reason, externalId: this.people.externalIdOf(entry), names }
    }
    const { identity, upstream } = await this.pool.use((connection) => this.describe(connection, entry))
    return { status: 'accepted', signIn: { identity, names, upstream, claims: this.people.shown(entry) } }
  }

  readonly recheck: Provider['recheck'] = {
    isPossible: (upstream) => 'id' in upstream,
    run: (upstream) =>
      this.pool.use(async (connection) => {
        const { id, hadGroups, names } = upstream as Upstream
        const entries = await this.people.byId(connection, id)
        if (entries.length === 0) {
          await this.people.requireAnybody(connection, [id.attribute])
        }
        return this.judge(connection, entries, hadGroups, names)
      }),
  }

  lookUp(name: string): Promise<Recheck> {
    return this.pool.use(async (connection) => this.judge(connection, await this.named(connection, name), false))
  }

  lookUpById(externalId: string, known?: Identity): Promise<Recheck> {
    return this.pool.use(async (connection) => {
      const entries = await this.people.byExternalId(connection, externalId)
      if (entries.length === 0) {
        await this.people.requireAnybody(connection)
      }
      return this.judge(connection, entries, !!known?.attributes.groups?.length)
    })
  }

  async *listEveryone(): AsyncIterable<{ identity: Identity; disabled: boolean }> {
    // A server keeps one paged search per connection, so the groups are read on others.
    const paging = await this.pool.open()
    // Half of the pool, so that sign-ins go on.
    const limit = pLimit(4)
    const nestings = new Map<string, string[]>()
    try {
      await this.people.requireAnybody(paging)
      const { filter, attributes } = this.people
      for await (const page of paging.pages({ base: this.config.baseDn, filter, attributes })) {
        for (const entry of page) {
          const hidden = hiddenStateFault(entry)
          if (hidden) {
            throw hidden
          }
          await paging.finishRanges(entry)
        }
        yield* await limit.map(page, async (entry) => ({
          identity: this.people.identityOf(
            entry,
            await this.pool.use((connection) => this.groups.of(connection, entry, nestings)),
          ),
          disabled: disabledReason(entry) !== undefined,
        }))
      }
    } finally {
      paging.close()
    }
  }

  test(checklist: Checklist, { username }: { username?: string }): Promise<void> {
    return new LdapCheck(this.config, this.people, this.groups).run(checklist, username)
  }

  close(): void {
    this.pool.close()
  }

  private async named(connection: Connection, name: string): Promise<Entry[]> {
    const entries = await this.people.byName(connection, name)
    if (entries.length === 0) {
      await this.people.requireAnybody(connection)
    }
    return entries
  }

  private async judge(
    connection: Connection,
    [entry, second]: Entry[],
    hadGroups: boolean,
    names?: string[],
  ): Promise<Recheck> {
    if (!entry) {
      return { status: 'revoked', reason: 'the directory entry was deleted, or no longer matches userFilter', names }
    }
    if (second) {
      return { status: 'unreachable', reason: `Both ${entry.dn} and ${second.dn} match. Narrow baseDn or userFilter.` }
    }

    const reason = disabledReason(entry)
    if (reason) {
      return { status: 'revoked', reason, names: this.people.namesOf(entry) }
    }
    const hidden = hiddenStateFault(entry)
    if (hidden) {
      return { status: 'unreachable', reason: hidden.message, isIncomplete: true }
    }

    const { identity, upstream } = await this.describe(connection, entry)
    if (hadGroups && !upstream.hadGroups) {
      await this.groups.requireAny(connection)
    }
    return { status: 'active', identity, upstream }
  }

  private async describe(connection: Connection, entry: Entry): Promise<{ identity: Identity; upstream: Upstream }> {
    const groups = await this.groups.of(connection, entry)
    return {
      identity: this.people.identityOf(entry, groups),
      upstream: { id: this.people.idOf(entry), hadGroups: groups.length > 0, names: this.people.namesOf(entry) },
    }
  }

  /** On a connection of its own, which is then closed. Gives the reason if the server refuses. */
  private async bindAs(url: URL, dn: string, password: string): Promise<string | undefined> {
    let connection: Connection | undefined
    try {
      connection = await Connection.open(url, this.config)
      await connection.bind(dn, password)
      return undefined
    } catch (error) {
      const reason = connection && bindRefusal(error)
      if (!reason) {
        throw connectionFault(error, url)
      }
      return reason
    } finally {
      connection?.close()
    }
  }
}

export const ldapType: ProviderType<LdapConfig> = {
  type: 'ldap',
  name: 'LDAP or Active Directory',
  schema: ldapConfig,
  presets: LDAP_PRESETS,
  // Servers come and go. What makes it another directory is another domain, or another kind of id.
  issuerOf: ({ baseDn, idAttribute }) =>
    `${dnsDomainOf(baseDn) || baseDn.replace(/^.*,\s*/, '')} by ${idAttribute.join(', ')}`.toLowerCase(),
  secretDestinations: (config) =>
    serversOf(config).map(
      ({ protocol, host }) =>
        `${protocol}//${host.toLowerCase()}${protocol === 'ldap:' && config.startTls ? ' with StartTLS' : ''}`,
    ),
  create: (config, context) => new LdapProvider(config, context),
}
