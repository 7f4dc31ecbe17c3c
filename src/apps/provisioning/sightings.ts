import type { Database } from '../../database/database.js'
import type { ProvisioningSighting } from '../../database/generated/client.js'
import { storable } from '../../audit/audit.js'
import { memberIdsOf, NO_GROUPS } from './group-pusher.js'
import { isSameName, tolerating, type Patiently, type Resource } from './scim-client.js'
import type { Target } from './scim-servers.js'
import { fieldsOf, fingerprintOf, hasOwnRoles, isActive, pathsOf } from './scim-user.js'

export const nameKeyOf = (userName: string): string => storable(userName.toLowerCase(), 500)

/** What one pass has found at an app. It is kept in the database, so memory does not grow with the app. */
export class Sightings {
  /** False for a server that has none, or an app that wants none. */
  hasGroups = false

  constructor(
    private readonly db: Database,
    private readonly runId: string,
    private readonly target: Target,
  ) {}

  async read(patiently: Patiently, onPage: (count: number) => void): Promise<void> {
    const { app, client } = this.target
    const paths = pathsOf(app)
    await this.clear()
    for await (const users of client.pages('Users', patiently)) {
      const data = users.map((user) => ({
        runId: this.runId,
        scimId: user.id,
        nameKey: typeof user.userName === 'string' ? nameKeyOf(user.userName) : null,
        fingerprint: fingerprintOf(fieldsOf(user, paths)),
        active: isActive(user),
      }))
      await this.db.provisioningSighting.createMany({ data, skipDuplicates: true })
      onPage(users.length)
    }
    if (app.provisioning.groups) {
      await this.readGroups(patiently).catch(tolerating(...NO_GROUPS))
    }
  }

  /** Those with these ids, and those with these names that are linked to nobody. */
  find(scimIds: string[], names: string[]): Promise<ProvisioningSighting[]> {
    return this.db.$queryRaw<ProvisioningSighting[]>`
      SELECT run_id AS "runId", scim_id AS "scimId", name_key AS "nameKey", fingerprint, active, groups
      FROM unnest(${scimIds}::text[]) wanted, LATERAL (
        SELECT * FROM provisioning_sighting WHERE run_id = ${this.runId} AND scim_id = wanted LIMIT 1) seen
      UNION
      SELECT run_id, scim_id, name_key, fingerprint, active, groups
      FROM unnest(${names.map(nameKeyOf)}::text[]) wanted, LATERAL (
        SELECT * FROM provisioning_sighting WHERE run_id = ${this.runId} AND name_key = wanted LIMIT 1) seen
      WHERE (SELECT user_id FROM app_account WHERE app_id = ${this.target.app.id} AND scim_id = seen.scim_id) IS NULL`
  }

  /** The names of some active users, apart from these, and how many there are. */
  async activeApartFrom(scimIds: Set<string>): Promise<{ count: number; names: string[] }> {
    const [found] = await this.db.$queryRaw<{ count: number; names: string[] | null }[]>`
      SELECT count(*)::int, (array_agg(coalesce(name_key, scim_id)))[1:100] AS names
      FROM provisioning_sighting WHERE run_id = ${this.runId} AND active
        AND scim_id NOT IN (SELECT unnest(${[...scimIds]}::text[]))`
    return { count: found?.count ?? 0, names: found?.names ?? [] }
  }

  async clear(): Promise<void> {
    await this.db.provisioningSighting.deleteMany({ where: { runId: this.runId } })
  }

  private async readGroups(patiently: Patiently): Promise<void> {
    const { app, client } = this.target
    const known = await this.db.provisionedGroup.findMany({ where: { appId: app.id } })
    const roles = hasOwnRoles(app) ? Object.keys(app.roles) : await this.organizationRoles()
    const roleOf = ({ id, displayName }: Resource): string | undefined =>
      known.find(({ scimId }) => scimId === id)?.role ?? roles.find((role) => isSameName(displayName, role))

    for await (const groups of client.pages('Groups', patiently)) {
      for (const group of groups) {
        const role = roleOf(group)
        const members = role ? memberIdsOf(await patiently(() => client.read('Groups', group.id))) : []
        if (members.length > 0) {
          await this.db.$executeRaw`
            UPDATE provisioning_sighting SET groups = groups || ${role}::text
            WHERE run_id = ${this.runId} AND scim_id = ANY(${members})`
        }
      }
    }
    this.hasGroups = true
  }

  private async organizationRoles(): Promise<string[]> {
    const { access } = this.target.app
    const id = access.length > 0 ? { in: access.map(({ organization }) => organization) } : undefined
    const organizations = await this.db.organization.findMany({ where: { id } })
    return organizations.flatMap(({ id, roles }) => roles.map((role) => `${id}:${role}`))
  }
}
