import pLimit from 'p-limit'
import type { Checklist } from '../checklist.js'
import { dnsDomainOf } from '../dn.js'
import type { Identity } from '../identity.js'
import type {
  FoundGroups,
  PasswordChange,
  PasswordCheck,
  Provider,
  ProviderContext,
  ProviderType,
  Recheck,
} from '../provider.js'
import { disabledReason, hiddenStateFault } from './account-state.js'
import { offeredBaseDns } from './base-dns.js'
import { LdapCheck } from './check.js'
import { warningsWithoutLookUp } from './check-mapping.js'
import { basesOf, ldapConfig, serversOf, type LdapConfig } from './config.js'
import type { Connection } from './connection.js'
import type { Entry } from './entry.js'
import { searchGroups } from './group-search.js'
import { Groups } from './groups.js'
import { LdapPeople, type EntryId } from './people.js'
import { ServicePool } from './pool.js'
import { LDAP_PRESETS } from './presets.js'
import { UserBinds } from './user-binds.js'

interface Upstream {
  id: EntryId
  hadGroups: boolean
  /** For the audit entry of a person whose entry is gone. */
  names?: string[]
}

class LdapProvider implements Provider {
  readonly allowsLocalSecondFactor: boolean
  private readonly pool: ServicePool
  private readonly people: LdapPeople
  private readonly groups: Groups
  private readonly binds: UserBinds

  constructor(
    private readonly config: LdapConfig,
    private readonly context: ProviderContext,
  ) {
    this.allowsLocalSecondFactor = config.allowSecondFactor
    this.pool = new ServicePool(config)
    this.people = new LdapPeople(config, context.mappedAttributes, context.underTest, context.appAttributes)
    this.groups = new Groups(config)
    this.binds = new UserBinds(config)
  }

  async checkPassword(name: string, password: string): Promise<PasswordCheck> {
    const { url, entries } = await this.pool.use(async (connection) => ({
      url: connection.url,
      entries: await this.confirmedIfNobody(connection, await this.people.meantBy(connection, name)),
    }))
    const [entry, second] = entries
    if (!entry) {
      return { status: 'unknown', reason: 'no directory entry has this username or email address' }
    }
    if (second) {
      return { status: 'refused', reason: `the name matches both ${entry.dn} and ${second.dn}` }
    }

    const outcome = await this.binds.check(url, entry, password)
    const names = this.people.namesOf(entry)
    if (outcome.kind === 'refused') {
      return { status: 'refused', reason: outcome.reason, externalId: this.people.externalIdOf(entry), names }
    }

    const { identity, upstream } = await this.pool.use((connection) => this.describe(connection, entry))
    if (outcome.kind === 'accepted') {
      return { status: 'accepted', signIn: { identity, names, upstream, claims: this.people.shown(entry) } }
    }
    if (this.binds.canChange(entry)) {
      const change = (newPassword: string): Promise<PasswordChange> =>
        this.binds.change(url, entry, password, newPassword)
      return { status: 'expired', reason: outcome.reason, identity, names, change }
    }
    const obstacle = this.config.allowPasswordChange
      ? 'the directory lets it bind no more (allow grace logins there)'
      : 'allowPasswordChange is off'
    return { status: 'expired', reason: `${outcome.reason}, and ${obstacle}`, identity, names }
  }

  readonly recheck: Provider['recheck'] = {
    isRepeatable: true,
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
    // No password shows which entry is meant, so an enabled one never answers for a disabled one of the same name.
    return this.pool.use(async (connection) => {
      const entries = await this.confirmedIfNobody(connection, await this.people.byName(connection, name))
      return this.judge(connection, entries, false)
    })
  }

  lookUpById(externalId: string, known?: Identity): Promise<Recheck> {
    return this.pool.use(async (connection) => {
      const entries = await this.confirmedIfNobody(connection, await this.people.byExternalId(connection, externalId))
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
      for await (const page of this.pagesOfEveryone(paging)) {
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

  async findGroups(text: string): Promise<FoundGroups> {
    // It may leave a paged search unfinished, which is not for a pooled connection.
    const connection = await this.pool.open()
    try {
      return await searchGroups(connection, await this.groups.basesOn(connection), text)
    } finally {
      connection.close()
    }
  }

  async suggestConfig(): Promise<Record<string, string[]>> {
    return { baseDn: await this.pool.use(offeredBaseDns) }
  }

  test(checklist: Checklist, { username }: { username?: string }): Promise<void> {
    return new LdapCheck(this.config, this.context, this.people, this.groups).run(checklist, username)
  }

  warnings(): Promise<string[]> {
    return Promise.resolve(warningsWithoutLookUp(this.context.mappedGroups))
  }

  close(): void {
    this.pool.close()
    this.binds.close()
  }

  private async *pagesOfEveryone(connection: Connection): AsyncIterable<Entry[]> {
    for (const base of this.people.bases) {
      yield* this.people.pages(connection, base)
    }
  }

  private async confirmedIfNobody(connection: Connection, entries: Entry[]): Promise<Entry[]> {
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
}

/** Servers come and go, and so do bases. What makes it another directory is another domain, or another kind of id. */
function issuerOf(config: LdapConfig): string {
  const domains = basesOf(config).map((base) => (dnsDomainOf(base) || base.replace(/^.*,\s*/, '')).toLowerCase())
  return `${[...new Set(domains)].sort().join(' and ')} by ${config.idAttribute.join(', ').toLowerCase()}`
}

export const ldapType: ProviderType<LdapConfig> = {
  type: 'ldap',
  name: 'LDAP or Active Directory',
  schema: ldapConfig,
  presets: LDAP_PRESETS,
  issuerOf,
  secretDestinations: (config) =>
    serversOf(config).map(
      ({ protocol, host }) =>
        `${protocol}//${host.toLowerCase()}${protocol === 'ldap:' && config.startTls ? ' with StartTLS' : ''}`,
    ),
  create: (config, context) => new LdapProvider(config, context),
}
