export const SCOPES = ['read', 'write']

/**
 * The rules of docs/app-tokens.md and docs/apps.md, as they apply to a program that gets tokens in its own name. Like
 * `Oracle`, it asks the service nothing. It is told what was done, and says what must follow.
 */
export class ServiceOracle {
  settings: any
  /** Every secret that the app's id has had, newest first, each with the rule that has ended it. */
  secrets: any[] = []
  /** Every token, with the secret that got it, and the rule that has ended it. */
  tokens: any[] = []

  // What must hold.

  ruleAgainstCaller(secret) {
    return secret.endedBy ?? (this.settings.enabled ? undefined : 'a disabled app gets nothing')
  }

  ruleAgainstRequest(secret, scope) {
    const { grantTypes, requireDpop, scopes } = this.settings
    if (!grantTypes.includes('client_credentials')) {
      return 'an app has only its own grant types'
    }
    if (requireDpop) {
      return 'a demand for a proof holds'
    }
    if (scope && !scopes.includes(scope)) {
      return 'an app has only its own scopes'
    }
    return this.ruleAgainstCaller(secret)
  }

  scopesFor(scope) {
    return scope ? [scope] : this.settings.scopes
  }

  ruleAgainstToken({ secret, endedBy }) {
    return endedBy ?? secret.endedBy
  }

  // What was done.

  created(secret, settings) {
    this.endSecrets('a deleted app leaves nothing to one with its id', this.secrets)
    this.secrets.unshift({ value: secret })
    this.settings = { enabled: true, ...settings }
  }

  changed(patch) {
    Object.assign(this.settings, patch)
    for (const token of patch.enabled === false ? this.tokens : []) {
      token.endedBy ??= 'disabling an app ends its tokens'
    }
  }

  secretReplaced(secret, hasOverlap) {
    this.endSecrets('a replaced secret ends, with its tokens', this.secrets.slice(hasOverlap ? 1 : 0))
    this.secrets.unshift({ value: secret })
  }

  overlapEnded() {
    this.endSecrets('an overlap can be ended early', this.secrets.slice(1))
  }

  revoked(token) {
    token.endedBy ??= 'a revoked token stays revoked'
  }

  endSecrets(rule, secrets) {
    for (const secret of secrets) {
      secret.endedBy ??= rule
    }
  }
}
