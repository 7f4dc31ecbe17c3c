import { Injectable } from '@nestjs/common'
import { createHmac } from 'node:crypto'
import { Database } from '../../database/database.js'
import { KeyRing } from '../../secrets/key-ring.js'
import { randomToken } from '../../secrets/random-token.js'
import { serviceKey } from '../../secrets/service-keys.js'
import type { Person } from '../entry/profile.js'
import { attributesOf, NAME_ID_ROW } from './attributes.js'
import { newId, type NameId } from './documents.js'
import { NAME_ID_FORMATS, nameOf, type NameIdFormat } from './identifiers.js'
import type { SamlApp } from './peer.js'
import { isXmlText } from './xml-template.js'

/** What an app is told of a person. */
export interface Subject {
  /** Missing if the person has no value for it. */
  nameId?: NameId
  attributes: Record<string, string[]>
}

/** The admin's choice, or the request's, or the metadata's. Undefined if the request asks for one that we lack. */
export function nameIdFormatFor({ saml, metadata }: SamlApp, asked?: string): NameIdFormat | undefined {
  if (saml.nameIdFormat) {
    return saml.nameIdFormat
  }
  if (asked && asked !== NAME_ID_FORMATS.unspecified) {
    return nameOf(NAME_ID_FORMATS, asked)
  }
  return metadata.nameIdFormats.find((format) => format !== 'unspecified') ?? 'persistent'
}

@Injectable()
export class Subjects {
  private key: string | undefined

  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
  ) {}

  async of(app: SamlApp, person: Person, format: NameIdFormat): Promise<Subject> {
    const { [NAME_ID_ROW]: chosen = [], ...attributes } = attributesOf(app, person)
    const isChosen = format !== 'transient' && NAME_ID_ROW in app.claims
    const value = isChosen ? chosen[0] : await this.usualNameId(app, person, format)
    // With a character replaced, two people could have the same one.
    return { nameId: value && isXmlText(value) ? { format, value } : undefined, attributes }
  }

  private async usualNameId(
    app: SamlApp,
    { user, emailVerified }: Person,
    format: NameIdFormat,
  ): Promise<string | undefined> {
    if (format === 'transient') {
      return newId()
    }
    if (format === 'emailAddress') {
      // The app would give them the account of whoever owns the address.
      return emailVerified ? user.email : undefined
    }
    // The key is in every backup and is never rotated, and neither id can change. Hex, since some apps ignore case.
    this.key ??= await serviceKey(this.db, this.ring, 'saml-name-ids', randomToken)
    return createHmac('sha256', this.key).update(`${app.id}/${user.id}`).digest('hex').slice(0, 40)
  }
}
