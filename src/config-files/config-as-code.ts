import { Injectable } from '@nestjs/common'
import type { z } from 'zod'
import { scimToken } from '../apps/admin/provisioning-settings.js'
import { audit } from '../audit/audit.js'
import { Database, type Transaction } from '../database/database.js'
import { lockName } from '../database/locks.js'
import { messageOf } from '../environment/operator-error.js'
import type { JsonObject } from '../http/merge-patch.js'
import { Problem, type FieldError } from '../http/problems.js'
import { operatorOn } from '../http/route-access.js'
import { validate } from '../http/validation.js'
import type { IssuerChange } from '../providers/admin/provider-editor.js'
import type { SecretReference } from '../secrets/reference.js'
import { SecretStores } from '../secrets/secret-stores.js'
import { Sites } from '../sites/sites.js'
import type { ConfigFile } from './config-file.js'
import { appSecret, COLLECTIONS, type Collection } from './config-schema.js'
import { changesBetween, describeDifference, type Difference } from './difference.js'
import { APP_SECRETS } from './managed-records.js'
import { Sections, type Applying } from './sections.js'

export interface ApplyOptions {
  dryRun?: boolean
  issuerChange?: IssuerChange
  /** From now on, what the file has is read-only, and nothing else is. */
  manages?: boolean
}

interface Item {
  section: Collection | 'settings'
  id: string
  /** In the file. */
  path: string
  wanted: JsonObject
}

function errorsOf(error: unknown, { path }: Item): FieldError[] {
  if (!(error instanceof Problem)) {
    throw error
  }
  const errors = error.extras.errors ?? [
    { path: '', message: error.message.replaceAll('?issuerChange=', '--issuer-change ') },
  ]
  return errors.map((inner) => ({ ...inner, path: inner.path ? `${path}.${inner.path}` : path }))
}

/** A reference stays, since it holds no secret. */
function withoutSecrets(record: JsonObject, secrets: string[]): JsonObject {
  const kept = (fields: object, prefix: string): JsonObject =>
    Object.fromEntries(
      Object.entries(fields).filter(
        ([name, value]) => !secrets.includes(prefix + name) || (value && typeof value === 'object'),
      ),
    )
  const shown = kept(record, '')
  for (const part of ['config', 'signals']) {
    if (record[part]) {
      shown[part] = kept(record[part], `${part}.`)
    }
  }
  return shown
}

/** Settings, organizations, sites, providers and apps, as one document. */
@Injectable()
export class ConfigAsCode {
  constructor(
    private readonly db: Database,
    private readonly sites: Sites,
    private readonly sections: Sections,
    private readonly stores: SecretStores,
  ) {}

  export(): Promise<JsonObject> {
    const read = async (tx: Transaction): Promise<JsonObject> => {
      const document: JsonObject = { version: 1, settings: (await this.sections.settings.read(tx))[0] }
      for (const name of COLLECTIONS) {
        const section = this.sections[name]
        document[name] = (await section.read(tx)).map((record) =>
          withoutSecrets(record, section.secretsOf?.(record) ?? []),
        )
      }
      return document
    }
    return this.db.$transaction(read, { isolationLevel: 'RepeatableRead', timeout: 30_000 })
  }

  /** All of the file or none. It deletes nothing. A dry run does the same work, and rolls it back. */
  async apply(file: ConfigFile, { dryRun, issuerChange, manages }: ApplyOptions): Promise<Difference[]> {
    const items = await this.itemsOf(file)
    const work = async (tx: Transaction): Promise<Difference[]> => {
      await lockName(tx, 'providers')
      await tx.$executeRaw`SAVEPOINT whole`
      const applying: Applying = {
        tx,
        issuerChange,
        actor: operatorOn(this.sites.main),
        atomically: (inner) => inner(tx),
      }
      const differences = await this.saveAll(items, file, applying)
      if (differences.length > 0) {
        await audit(tx, 'config.applied', `A config file ${differences.map(describeDifference).join(', ')}.`)
      }
      if (manages) {
        const fields = Object.keys(file.config.settings).map((id) => ({ section: 'settings', id }))
        const secrets = items.flatMap(({ id, wanted }) => (wanted.clientSecret ? { section: APP_SECRETS, id } : []))
        await tx.managedRecord.deleteMany()
        await tx.managedRecord.createMany({
          data: [...fields, ...secrets, ...items.flatMap(({ section, id }) => (id ? { section, id } : []))],
        })
      }
      if (dryRun) {
        await tx.$executeRaw`ROLLBACK TO whole`
      }
      return differences
    }
    return this.db.$transaction(work, { maxWait: 10_000, timeout: 300_000 })
  }

  /** For a start without a config file. */
  async manageNothing(): Promise<void> {
    await this.db.managedRecord.deleteMany()
  }

  /** An app's secrets are stored, and not their references. So those are resolved now, before any lock is held. */
  private async itemsOf(file: ConfigFile): Promise<Item[]> {
    const { config } = file
    const items: Item[] = [{ section: 'settings', id: '', path: 'settings', wanted: config.settings }]
    for (const section of COLLECTIONS) {
      for (const [index, wanted] of (config[section] ?? []).entries()) {
        items.push({ section, id: wanted.id, path: `${section}.${index}`, wanted })
      }
    }

    for (const [index, app] of (config.apps ?? []).entries()) {
      const resolved = async (
        field: string,
        schema: z.ZodType<string>,
        given?: string | SecretReference,
      ): Promise<string | undefined> => {
        try {
          return typeof given === 'object' ? validate(schema, await this.stores.resolve(given)) : given
        } catch (error) {
          throw file.refusal([{ path: `apps.${index}.${field}`, message: messageOf(error) }])
        }
      }
      app.clientSecret = await resolved('clientSecret', appSecret, app.clientSecret)
      if (app.provisioning) {
        app.provisioning.token = await resolved('provisioning.token', scimToken, app.provisioning.token)
      }
    }
    return items
  }

  /** One record may need another that comes later, so those that fail are tried again while others succeed. */
  private async saveAll(items: Item[], file: ConfigFile, applying: Applying): Promise<Difference[]> {
    const differences: Difference[] = []
    for (let left = items; left.length > 0;) {
      const failed = new Map<Item, FieldError[]>()
      for (const item of left) {
        await applying.tx.$executeRaw`SAVEPOINT item`
        const difference = await this.save(item, applying).catch(
          (error: unknown) => void failed.set(item, errorsOf(error, item)),
        )
        // What changes nothing leaves no audit entry either.
        if (difference) {
          differences.push(difference)
        } else {
          await applying.tx.$executeRaw`ROLLBACK TO item`
        }
        await applying.tx.$executeRaw`RELEASE item`
      }
      if (failed.size === left.length) {
        throw file.refusal([...failed.values()].flat())
      }
      left = [...failed.keys()]
    }
    return differences
  }

  private async save({ section: name, id, wanted }: Item, applying: Applying): Promise<Difference | undefined> {
    const section = this.sections[name]
    const [before] = await section.read(applying.tx, id)
    await section.save(wanted, before, applying)
    const [after = {}] = await section.read(applying.tx, id)
    const changes = changesBetween(before ?? {}, after, section.secretsOf?.(after) ?? [])
    return changes.length > 0 ? { section: name, id, action: before ? 'update' : 'create', changes } : undefined
  }
}
