import { FilterParser, OrFilter, PresenceFilter, type Filter } from 'ldapts'
import { Fault } from '../checklist.js'
import { dnsDomainOf, valueKey } from '../dn.js'
import { isEmail, makeIdentity, type Identity } from '../identity.js'
import { STATE_ATTRIBUTES } from './account-state.js'
import { NAME_PLACEHOLDER, type LdapConfig } from './config.js'
import type { Connection, Search } from './connection.js'
import { textOf, valuesOf, type Entry } from './entry.js'
import { searchFault } from './faults.js'
import { all, equals } from './filters.js'
import { GROUP_SOURCES } from './groups.js'

/** How to find an entry again, whatever it is called by then. A binary value is kept in base64. */
export interface EntryId {
  attribute: string
  value: string
  binary: boolean
}

const SECRET_ATTRIBUTE = /password|pwdhistory|unicodepwd|admpwd|hash|key|pkcs12|credentials|secret|token|otp/i

/** The people of a directory: finding their entries, and reading an entry as an identity. */
export class LdapPeople {
  readonly filter: Filter
  readonly attributes: string[]
  private readonly nameAttributes: string[]

  constructor(
    private readonly config: LdapConfig,
    private readonly mappedAttributes: string[],
    /** Reads every attribute, for an admin to pick from after a test sign-in. */
    private readonly whole = false,
  ) {
    this.filter = FilterParser.parseString(config.userFilter.replace(NAME_PLACEHOLDER, '($1=*)'))
    const inFilter = [...config.userFilter.matchAll(NAME_PLACEHOLDER)].map(([, name = '']) => name)
    this.nameAttributes = [...new Set([...config.usernameAttribute, ...inFilter, ...config.emailAttribute])]
    const { idAttribute, displayNameAttribute, firstNameAttribute, lastNameAttribute } = config
    const profile = [idAttribute, displayNameAttribute, firstNameAttribute, lastNameAttribute].flat()
    const mapped = mappedAttributes.filter((name) => name !== 'groups')
    this.attributes = [
      ...new Set([...this.nameAttributes, ...profile, ...mapped, ...STATE_ATTRIBUTES, ...GROUP_SOURCES]),
      ...(whole ? ['*'] : []),
    ]
  }

  /** At most two, which is enough to know that a name is not unique. */
  async byName(connection: Connection, typed: string, attributes = this.attributes): Promise<Entry[]> {
    const named = (name: string, among: string[]): Promise<Entry[]> =>
      this.search(connection, new OrFilter({ filters: among.map((attribute) => equals(attribute, name)) }), {
        attributes,
      })
    const name = typed
      .trim()
      .replace(/^[^\\@]+\\/, '')
      .trim()
    if (!name) {
      return []
    }

    const found = await named(name, this.nameAttributes)
    // Active Directory also takes name@domain for an account whose userPrincipalName is something else.
    const suffix = `@${dnsDomainOf(this.config.baseDn)}`
    const isImplicit = found.length === 0 && name.length > suffix.length && name.toLowerCase().endsWith(suffix)
    return isImplicit ? named(name.slice(0, -suffix.length), this.config.usernameAttribute) : found
  }

  byId(connection: Connection, { attribute, value, binary }: EntryId): Promise<Entry[]> {
    return this.search(connection, equals(attribute, binary ? Buffer.from(value, 'base64') : value))
  }

  async byExternalId(connection: Connection, externalId: string): Promise<Entry[]> {
    const filters = this.config.idAttribute.flatMap((attribute) =>
      valuesOf(attribute, externalId).map((value) => equals(attribute, value)),
    )
    const entries = await this.search(connection, new OrFilter({ filters }))
    return entries.filter((entry) => this.externalIdOf(entry) === externalId)
  }

  /** Finding nobody by id means something only if somebody else can be found that way. */
  async requireAnybody(connection: Connection, idAttributes = this.config.idAttribute): Promise<void> {
    const hasId = new OrFilter({ filters: idAttributes.map((attribute) => new PresenceFilter({ attribute })) })
    if ((await this.search(connection, hasId)).some((entry) => !this.isServiceAccount(entry))) {
      return
    }
    throw new Fault(
      `userFilter finds nobody under ${this.config.baseDn}.`,
      'Check that the account in bindDn can still read people and their ids, and check userFilter and baseDn.',
    )
  }

  /** An account that has lost its rights can usually still read itself. */
  isServiceAccount(entry: Entry): boolean {
    const { bindDn = '' } = this.config
    const names = [bindDn, bindDn.replace(/^.*\\|@.*$/g, '')].map(valueKey)
    return [entry.dn, entry.first('userPrincipalName'), entry.first('sAMAccountName')].some(
      (name) => name && names.includes(valueKey(name)),
    )
  }

  idOf(entry: Entry): EntryId {
    for (const attribute of this.config.idAttribute) {
      const [value] = entry.values(attribute)
      if (value) {
        return {
          attribute,
          value: typeof value === 'string' ? value : value.toString('base64'),
          binary: typeof value !== 'string',
        }
      }
    }
    throw new Fault(
      `${entry.dn} has no ${this.config.idAttribute.join(' or ')}.`,
      'Set idAttribute to an attribute that never changes, or let the account in bindDn read it.',
    )
  }

  externalIdOf(entry: Entry): string | undefined {
    return entry.first(...this.config.idAttribute)
  }

  namesOf(entry: Entry): string[] {
    return [entry.first(...this.config.usernameAttribute) ?? [], entry.dn].flat()
  }

  identityOf(entry: Entry, groups: string[]): Identity {
    const { config } = this
    const { attribute } = this.idOf(entry)
    const names = [...(this.whole ? this.shownNames(entry) : []), ...this.mappedAttributes]
    const mapped = names.map((name) => [name, entry.texts(name)] as const)
    return makeIdentity({
      externalId: textOf(attribute, entry.values(attribute)[0] ?? ''),
      email: config.emailAttribute.flatMap((name) => entry.texts(name)).find((text) => isEmail(text.trim())),
      name: entry.first(...config.displayNameAttribute),
      firstName: entry.first(...config.firstNameAttribute),
      lastName: entry.first(...config.lastNameAttribute),
      attributes: { ...Object.fromEntries(mapped), groups },
    })
  }

  /** An entry as an admin may see it. */
  shown(entry: Entry): Record<string, string | string[]> {
    return { dn: entry.dn, ...Object.fromEntries(this.shownNames(entry).map((name) => [name, entry.texts(name)])) }
  }

  /** Neither secrets nor pictures. */
  private shownNames(entry: Entry): string[] {
    return [...entry.attributes.values()]
      .filter(({ name, values }) => !SECRET_ATTRIBUTE.test(name) && values.every(({ length }) => length <= 2000))
      .map(({ name }) => name)
  }

  private async search(connection: Connection, filter: Filter, options: Partial<Search> = {}): Promise<Entry[]> {
    const base = this.config.baseDn
    try {
      return await connection.search({
        base,
        filter: all(this.filter, filter),
        attributes: this.attributes,
        limit: 2,
        ...options,
      })
    } catch (error) {
      throw searchFault(error, 'baseDn', base)
    }
  }
}
