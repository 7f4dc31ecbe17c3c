import { Injectable } from '@nestjs/common'
import type { Site } from '../../http/route-access.js'
import { StepUp } from '../../login/step-up/step-up.js'
import type { SignedIn } from './browser-sessions.js'

export interface Asking {
  /** A local path. The browser comes back to it, with or without a second factor. */
  returnTo: string
  /** It has come back from there already. */
  wasAsked: boolean
  acrValues?: string[]
}

/** Asks for a second factor once. A provider that did not give one when it was asked would not give one the next time. */
@Injectable()
export class SingleStepUp {
  constructor(private readonly stepUp: StepUp) {}

  /** Where the browser can show one. Otherwise the person is to be refused, and `cause` is why nobody could ask. */
  async ask({ id }: SignedIn, site: Site, asking: Asking): Promise<{ url: string } | { cause?: string }> {
    if (asking.wasAsked) {
      return {}
    }
    const way = await this.stepUp.begin(id, asking.returnTo, site, asking.acrValues)
    return 'impossible' in way ? { cause: way.impossible } : way
  }
}
