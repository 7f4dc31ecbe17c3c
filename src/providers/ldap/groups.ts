import { FilterParser, ResultCodeError, type Filter } from 'ldapts'
import { Fault } from '../checklist.js'
import { isUnder, valueKey } from '../dn.js'
import { basesOf, type LdapConfig } from './config.js'
import type { Connection } from './connection.js'
import type { Entry } from './entry.js'
import { searchFault } from './faults.js'
import { all, any, equals } from './filters.js'

/** What a person's entry says about their groups. */
export const GROUP_SOURCES = ['memberOf', 'uid', 'gidNumber', 'objectSid', 'primaryGroupID']

export const ANY_GROUP = FilterParser.parseString(
  '(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=groupOfMembers)(objectClass=posixGroup)(objectClass=group))',
)

const GROUPS_PER_SEARCH = 50
const MAX_NESTINGS = 2000

const listing = (dn: string): Filter[] => [equals('member', dn), equals('uniqueMember', dn)]

/** The groups that a person belongs to without being listed by DN. */
function unlisted(person: Entry): Filter[] {
  // memberUid often has no index. The class has, and saves the server a look at every entry, which it may refuse.
  const filters = person.texts('uid').map((uid) => all(ANY_GROUP, equals('memberUid', uid)))
  const gid = person.first('gidNumber')
  if (gid) {
    filters.push(all(equals('objectClass', 'posixGroup'), equals('gidNumber', gid)))
  }
  const [sid] = person.values('objectSid')
  const rid = Number(person.first('primaryGroupID'))
  if (Buffer.isBuffer(sid) && rid > 0) {
    // The primary group's SID is the person's own, with its last part replaced.
    const groupSid = Buffer.from(sid)
    groupSid.writeUInt32LE(rid, groupSid.length - 4)
    filters.push(equals('objectSid', groupSid))
  }
  return filters
}

export async function namingContexts(connection: Connection): Promise<string[]> {
  const [root] = await connection.search({ base: '', scope: 'base', attributes: ['namingContexts'] })
  return root?.texts('namingContexts') ?? []
}

/** Finds groups from both sides, the person's `memberOf` and the groups' member lists, since a server may lack either. */
export class Groups {
  private bases: string[] | undefined

  constructor(private readonly config: LdapConfig) {
    this.bases = config.groupBaseDn ? [config.groupBaseDn] : undefined
  }

  /**
   * The DNs of all the person's groups, through any depth of nesting. It throws rather than give only some.
   * In `nestings`, one pass over the directory remembers where each set of direct groups leads.
   */
  async of(connection: Connection, person: Entry, nestings?: Map<string, string[]>): Promise<string[]> {
    const { nestedGroups, groupBaseDn } = this.config
    const found = new Map<string, string>()
    const unexplored: string[] = []
    const add = (dn: string): void => {
      const key = valueKey(dn)
      if (found.has(key)) {
        return
      }
      found.set(key, dn)
      if (nestedGroups) {
        unexplored.push(dn)
      }
    }
    const explore = async (filters: Filter[]): Promise<void> => {
      for (const group of await this.search(connection, any(...filters))) {
        add(group.dn)
        if (nestedGroups) {
          group.texts('memberOf').forEach(add)
        }
      }
    }
    person.texts('memberOf').forEach(add)
    await explore([...listing(person.dn), ...unlisted(person)])
    const direct = [...found.keys()].sort().join()
    const known = nestings?.get(direct)
    if (known) {
      return known
    }

    while (unexplored.length > 0) {
      await explore(unexplored.splice(0, GROUPS_PER_SEARCH).flatMap(listing))
    }
    const groups = [...found.values()].filter((dn) => !groupBaseDn || isUnder(dn, groupBaseDn)).sort()
    if (nestings && nestings.size < MAX_NESTINGS) {
      nestings.set(direct, groups)
    }
    return groups
  }

  async anyIsVisible(connection: Connection): Promise<boolean> {
    return (await this.search(connection, ANY_GROUP, 1)).length > 0
  }

  /** An organizational unit is none, although people lie in it. */
  async exists(connection: Connection, dn: string): Promise<boolean> {
    const filter = FilterParser.parseString('(!(objectClass=organizationalUnit))')
    try {
      return (await connection.search({ base: dn, scope: 'base', filter, attributes: ['1.1'] })).length > 0
    } catch (error) {
      if (error instanceof ResultCodeError) {
        return false
      }
      throw error
    }
  }

  /** The DNs of the groups with this common name. */
  async named(connection: Connection, name: string): Promise<string[]> {
    const filter = all(ANY_GROUP, any(equals('cn', name), equals('sAMAccountName', name)))
    return (await this.search(connection, filter, 5)).map(({ dn }) => dn)
  }

  /** For a person whose groups have all gone: it may be the service account that has lost sight of them. */
  async requireAny(connection: Connection): Promise<void> {
    if (await this.anyIsVisible(connection)) {
      return
    }
    throw new Fault(
      `No group at all can be seen under ${this.bases?.join(' or ')}.`,
      'Check groupBaseDn, and that the account in bindDn can still read groups.',
    )
  }

  /** Where groups are searched for. */
  async basesOn(connection: Connection): Promise<string[]> {
    this.bases ??= await this.treesOfPeople(connection)
    return this.bases
  }

  private async search(connection: Connection, filter: Filter, limit?: number): Promise<Entry[]> {
    const found: Entry[] = []
    for (const base of await this.basesOn(connection)) {
      const entries = await connection
        .search({ base, filter, attributes: ['memberOf'], limit })
        .catch((error: unknown) => {
          throw searchFault(error, 'groupBaseDn', base)
        })
      found.push(...entries)
    }
    return found
  }

  /** Groups usually lie beside the people and not under them, so by default the whole tree is searched. */
  private async treesOfPeople(connection: Connection): Promise<string[]> {
    const longestFirst = (await namingContexts(connection)).sort((a, b) => b.length - a.length)
    const trees = basesOf(this.config).map((base) => longestFirst.find((context) => isUnder(base, context)) ?? base)
    return [...new Set(trees)]
  }
}
