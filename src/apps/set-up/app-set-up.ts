import { Inject, Injectable } from '@nestjs/common'
import { isIPv6 } from 'node:net'
import { SETTINGS, type Settings } from '../../environment/settings.js'
import { cookiePrefixOf } from '../../sessions/session-transport.js'
import { Apps } from '../admin/apps.js'
import { SamlSigner } from '../saml/saml-signer.js'
import { instructionsFor, type Instructions } from './instructions.js'

function ownAddressOf({ host, port }: Settings): string {
  const reachable = ['0.0.0.0', '::'].includes(host) ? '127.0.0.1' : host
  return `${isIPv6(reachable) ? `[${reachable}]` : reachable}:${port}`
}

@Injectable()
export class AppSetUp {
  constructor(
    private readonly apps: Apps,
    private readonly samlSigner: SamlSigner,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  async of(id: string): Promise<Instructions> {
    const app = await this.apps.read(id)
    const [certificate] = app.saml ? await this.samlSigner.certificates() : []
    return instructionsFor(app, {
      certificate,
      ownAddress: ownAddressOf(this.settings),
      accessCookie: `${cookiePrefixOf(this.settings)}access`,
    })
  }
}
