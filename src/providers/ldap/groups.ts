import { FilterParser, OrFilter, type Filter } from 'ldapts'
import { Fault } from '../checklist.js'
import { isUnder, valueKey } from '../dn.js'
import type { LdapConfig } from './config.js'
import type { Connection } from './connection.js'
import type { Entry } from './entry.js'
import { searchFault } from './faults.js'
import { all, equals } from './filters.js'

/** What a person's entry says about their groups. */
export const GROUP_SOURCES = ['memberOf', 'uid', 'gidNumber', 'objectSid', 'primaryGroupID']

const ANY_GROUP = FilterParser.parseString(
  '(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=groupOfMembers)(objectClass=posixGroup)(objectClass=group))',
)

const GROUPS_PER_SEARCH = 50
const MAX_NESTINGS = 2000

const listing = (dn: string): Filter[] => [equals('member', dn), equals('uniqueMember', dn)]

/** The groups that a person belongs to without being listed by DN. */
function unlisted(person: Entry): Filter[] {
  const filters = person.texts('uid').map((uid) => equals('memberUid', uid))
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
  private base: string | undefined

  constructor(private readonly config: LdapConfig) {
    this.base = config.groupBaseDn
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
      if (found.has(valueKey(dn))) {
        return
      }
      found.set(valueKey(dn), dn)
      if (nestedGroups) {
        unexplored.push(dn)
      }
    }
    const explore = async (filters: Filter[]): Promise<void> => {
      for (const group of await this.search(connection, new OrFilter({ filters }))) {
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

  /** For a person whose groups have all gone: it may be the service account that has lost sight of them. */
  async requireAny(connection: Connection): Promise<void> {
    if (await this.anyIsVisible(connection)) {
      return
    }
    throw new Fault(
      `No group at all can be seen under ${this.base}.`,
      'Check groupBaseDn, and that the account in bindDn can still read groups.',
    )
  }

  private async search(connection: Connection, filter: Filter, limit?: number): Promise<Entry[]> {
    const { baseDn } = this.config
    // Groups usually lie beside the people and not under them, so by default the whole tree is searched.
    const base = (this.base ??=
      (await namingContexts(connection))
        .filter((context) => isUnder(baseDn, context))
        .sort((a, b) => b.length - a.length)[0] ?? baseDn)
    try {
      return await connection.search({ base, filter, attributes: ['memberOf'], limit })
    } catch (error) {
      throw searchFault(error, 'groupBaseDn', base)
    }
  }
}
