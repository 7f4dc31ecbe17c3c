import { providerSeconds } from '../metrics/metrics.js'
import type { Provider } from './provider.js'
import { RecheckWindow } from './recheck-window.js'

type Whole = Required<Provider>

/**
 * A provider with the capabilities of `shape`, whose calls upstream go to `current()`, and are timed. The two differ
 * where secrets are references: those are resolved at each call, and what is thrown counts as unreachable.
 */
export function proxyProvider(
  id: string,
  shape: Provider,
  current: () => Promise<Provider>,
  own: Partial<Provider> = {},
): Provider {
  const window = new RecheckWindow()
  const timed = async <T>(operation: string, call: (provider: Whole) => Promise<T>): Promise<T> => {
    const provider = (await current()) as Whole
    const stop = providerSeconds.startTimer({ provider: id, operation })
    return call(provider).finally(stop)
  }
  const { redirect, recheck } = shape
  const relays: Partial<Provider> = {
    checkPassword: (...given) => timed('password', (provider) => provider.checkPassword(...given)),
    lookUp: (name) => timed('lookUp', (provider) => provider.lookUp(name)),
    lookUpById: (...given) => timed('lookUp', (provider) => provider.lookUpById(...given)),
    findGroups: async (text) => ((await current()) as Whole).findGroups(text),
    suggestConfig: async () => ((await current()) as Whole).suggestConfig(),
    revokeTokens: (upstream) => timed('revoke', (provider) => provider.revokeTokens(upstream)),
    async *listEveryone() {
      yield* ((await current()) as Whole).listEveryone()
    },
    redirect: redirect && {
      begin: async (...given) => ((await current()) as Whole).redirect.begin(...given),
      complete: (...given) => timed('signIn', (provider) => provider.redirect.complete(...given)),
      completeUnsolicited:
        redirect.completeUnsolicited &&
        ((parameters) =>
          timed('signIn', (provider) =>
            (provider.redirect as Required<Whole['redirect']>).completeUnsolicited(parameters),
          )),
    },
    recheck: recheck && {
      always: recheck.always,
      isRepeatable: recheck.isRepeatable,
      isPossible: (upstream) => recheck.isPossible(upstream),
      run: (...given) => window.through(() => timed('recheck', (provider) => provider.recheck.run(...given))),
    },
  }
  return new Proxy({} as Provider, {
    get: (_, name: keyof Provider): unknown => {
      const member = Reflect.get(shape, name) as unknown
      return own[name] ?? (member && relays[name]) ?? (typeof member === 'function' ? member.bind(shape) : member)
    },
  })
}
