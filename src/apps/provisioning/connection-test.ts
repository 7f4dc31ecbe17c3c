import { Injectable } from '@nestjs/common'
import { randomUUID } from 'node:crypto'
import { z } from 'zod'
import { Database } from '../../database/database.js'
import type { JsonObject } from '../../http/merge-patch.js'
import { invalidInput, notFound } from '../../http/problems.js'
import { Checklist, Fault, skipped, stepSchema, warning, type Finding } from '../../providers/checklist.js'
import { checkNetwork } from '../../providers/network-faults.js'
import { settingsOf } from '../admin/app-settings.js'
import { patchedSettings } from '../admin/preset-values.js'
import { keepsScimToken } from '../admin/scim-token.js'
import { NO_GROUPS } from './group-pusher.js'
import { tolerating, type ScimClient } from './scim-client.js'
import { isProvisioned, networkOptionsOf, ScimServers } from './scim-servers.js'

export const connectionResult = z.object({ ok: z.boolean(), steps: z.array(stepSchema) })

export type ConnectionResult = z.infer<typeof connectionResult>

const abilities = z.object({ patch: z.object({ supported: z.boolean() }) })

async function checkLookUp(client: ScimClient): Promise<Finding> {
  const filter = `userName eq "${randomUUID()}@example.invalid"`
  const found = await client.list('Users', { filter }).catch(tolerating(400, 403, 501))
  if (!found || found.Resources?.length) {
    throw new Fault(
      `It ${found ? 'ignores' : 'refuses'} the filter userName eq "…".`,
      'Holdfast looks each user up before it creates one, so that it makes no duplicates. Turn filtering on in the app.',
    )
  }
  return 'It finds users by userName.'
}

async function checkUpdates(client: ScimClient): Promise<Finding> {
  const { data } = abilities.safeParse(await client.configuration())
  if (!data) {
    return skipped('It publishes no ServiceProviderConfig that says whether it takes PATCH.')
  }
  return data.patch.supported
    ? 'It takes PATCH.'
    : warning('It takes no PATCH. Users are updated by PUT, but groups cannot be.', 'Set provisioning.groups to false.')
}

async function checkGroups(client: ScimClient): Promise<Finding> {
  const groups = await client.list('Groups', { count: 1 }).catch(tolerating(...NO_GROUPS))
  return groups
    ? `It has ${groups.totalResults} group(s).`
    : warning('It has no groups, so roles do not reach it by SCIM.', 'Set provisioning.groups to false.')
}

/** Reads from an app's SCIM server, step by step. It writes nothing, so it cannot show that the token may. */
@Injectable()
export class ConnectionTest {
  constructor(
    private readonly db: Database,
    private readonly servers: ScimServers,
  ) {}

  /** With `patch` laid over the app, and not saved. */
  async run(appId: string, patch: JsonObject): Promise<ConnectionResult> {
    const row = await this.db.app.findUnique({ where: { id: appId } })
    if (!row) {
      throw notFound('app', appId)
    }
    const app = patchedSettings(settingsOf(row), patch)
    if (!isProvisioned(app)) {
      throw invalidInput({ path: 'provisioning', message: 'is not set; save it first, or send it with the test' })
    }
    const { url, token, groups } = app.provisioning
    const client = this.servers.clientFor(app, keepsScimToken(app, row) ? this.servers.tokenOf(row) : token)

    const checklist = new Checklist()
    const fix = 'Run the test again later.'
    await checkNetwork(checklist, new URL(url), 'provisioning.url', networkOptionsOf(app))
    await checklist.step(
      'users',
      async () => `It has ${(await client.list('Users', { count: 1 })).totalResults} user(s).`,
      fix,
    )
    await checklist.step('filter', () => checkLookUp(client), fix)
    await checklist.step('updates', () => checkUpdates(client), fix)
    await checklist.step('groups', () => (groups ? checkGroups(client) : skipped('provisioning.groups is off.')), fix)
    return { ok: checklist.ok, steps: checklist.steps }
  }
}
