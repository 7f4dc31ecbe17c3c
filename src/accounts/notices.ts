import { Inject, Injectable } from '@nestjs/common'
import type { Transaction } from '../database/database.js'
import { SETTINGS, type Settings } from '../environment/settings.js'
import { Mailer } from '../outbox/mailer.js'
import { urlOfHost } from '../sites/sites.js'

const VALID_SECONDS = 3 * 86_400

const SUBJECTS = {
  password: 'The password of your account was changed',
  factors: 'The second factors of your account were changed',
  keys: 'The API keys of your account were changed',
  address: 'The address of your account was changed',
}

interface Recipient {
  email: string
  host: string | null
}

/** Tells a person that a way into their account has changed, so that they notice if it was somebody else. */
@Injectable()
export class Notices {
  constructor(
    private readonly mailer: Mailer,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** `what` is one or more sentences. */
  async send(tx: Transaction, userId: string, topic: keyof typeof SUBJECTS, what: string): Promise<void> {
    if (this.mailer.isOn) {
      await this.mail(tx, await tx.user.findUniqueOrThrow({ where: { id: userId } }), topic, what)
    }
  }

  /** It goes to the address that the account had `before`. */
  addressChanged(tx: Transaction, before: Recipient, email: string): Promise<void> {
    return this.mail(tx, before, 'address', `Its address is now ${email}.`)
  }

  private mail(tx: Transaction, { email, host }: Recipient, topic: keyof typeof SUBJECTS, what: string): Promise<void> {
    const url = urlOfHost(this.settings.publicUrl, host ?? '')
    return this.mailer.send(tx, {
      to: email,
      subject: SUBJECTS[topic],
      text: `This is about your account at ${url}.\n\n${what}\n\nIf you did not expect this, tell your administrator at once.\n`,
      validSeconds: VALID_SECONDS,
    })
  }
}
