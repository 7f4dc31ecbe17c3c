import { X509Certificate } from 'node:crypto'
import { invalidInput, notFound } from '../../http/problems.js'
import { expiryWarning, sha256Of } from '../certificates.js'
import type { OwnKey, ProviderContext } from '../provider.js'
import { makeKeyPair, type KeyPair } from '../saml-xml/key-pair.js'

const MAX_KEYS = 3

/** The first one signs. All of them are published, and all of them decrypt. */
export type KeyPairs = [KeyPair, ...KeyPair[]]

const idOf = ({ certificate }: KeyPair): string => sha256Of(new X509Certificate(certificate))
const endOf = ({ certificate }: KeyPair): Date => new Date(new X509Certificate(certificate).validTo)

/** Our keys towards one identity provider. The first is made when it is first needed. */
export class OwnKeys {
  private making: Promise<KeyPairs> | undefined

  constructor(private readonly state: ProviderContext['state']) {}

  async all(): Promise<KeyPairs> {
    return (
      (await this.state.read<KeyPairs>('keys')) ??
      (this.making ??= makeKeyPair()
        .then((pair) => this.state.update<KeyPairs>('keys', (pairs) => pairs ?? [pair]))
        .finally(() => (this.making = undefined)))
    )
  }

  async list(): Promise<OwnKey[]> {
    return (await this.all()).map((pair, index) => ({
      sha256: idOf(pair),
      notAfter: endOf(pair).toISOString(),
      active: index === 0,
    }))
  }

  async add(): Promise<void> {
    const added = await makeKeyPair()
    await this.change((pairs) => {
      if (pairs.length >= MAX_KEYS) {
        throw invalidInput({ path: '', message: `There are ${MAX_KEYS} keys already. Withdraw one first.` })
      }
      return [...pairs, added]
    })
  }

  activate(sha256: string): Promise<void> {
    return this.change((pairs) => {
      const chosen = pairs.find((pair) => idOf(pair) === sha256)
      if (!chosen) {
        throw notFound('key', sha256)
      }
      return [chosen, ...pairs.filter((pair) => pair !== chosen)]
    })
  }

  remove(sha256: string): Promise<void> {
    return this.change(([active, ...others]) => {
      if (idOf(active) === sha256) {
        throw invalidInput({ path: '', message: 'This key is active. Activate another one first.' })
      }
      if (!others.some((pair) => idOf(pair) === sha256)) {
        throw notFound('key', sha256)
      }
      return [active, ...others.filter((pair) => idOf(pair) !== sha256)]
    })
  }

  /** Unlike `list`, it makes no key. */
  async expiries(): Promise<string[]> {
    return ((await this.state.read<KeyPairs>('keys')) ?? []).map((pair) => endOf(pair).toISOString())
  }

  async warnings(): Promise<string[]> {
    const pairs = (await this.state.read<KeyPairs>('keys')) ?? []
    return pairs.flatMap((pair) => expiryWarning(`Our certificate ${idOf(pair).slice(0, 16)}`, endOf(pair)) ?? [])
  }

  private async change(work: (pairs: KeyPairs) => KeyPairs): Promise<void> {
    const known = await this.all()
    await this.state.update<KeyPairs>('keys', (pairs = known) => work(pairs))
  }
}
