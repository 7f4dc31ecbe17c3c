import type { z } from 'zod'
import type { StatedAssurance } from '../access/assurance.js'
import type { Transaction } from '../database/database.js'
import type { Destination } from '../http/html.js'
import type { ProblemCode } from '../http/problems.js'
import type { Checklist } from './checklist.js'
import type { Identity } from './identity.js'

// The whole contract between Holdfast and a kind of provider. docs/provider-types.md walks through an example.

/** What a provider needs in order to recheck or end a session. Any JSON; it is stored sealed, with that session. */
export type UpstreamState = object

export interface SignIn {
  identity: Identity
  /** What else the provider calls the person, such as a user name or a DN. The audit entry of a refusal has them. */
  names?: string[]
  upstream?: UpstreamState
  /** The names by which a logout from upstream will call this session. The subject defaults to the external id. */
  subject?: string
  sessionId?: string
  /** When the session ends at the latest. */
  notAfter?: Date
  /** How the person authenticated, if the provider says so. See `statesSecondFactor`. */
  assurance?: StatedAssurance
  /** What came from upstream, and what is odd about it. Shown to an admin after a test sign-in. Never tokens. */
  claims?: object
  warnings?: string[]
  /** Asked in the transaction that opens the session: is the credential that was checked still the current one? */
  stillHolds?(tx: Transaction): Promise<boolean>
  /** When the local password that was checked was set, if that is all that `stillHolds` asks. It saves the transaction. */
  passwordChangedAt?: Date
}

/**
 * Revoked is the provider's own word on this person or this grant. Every other failure is unreachable, and so is a
 * thrown error. `isIncomplete` says that the provider is up, and does not show whether the person is enabled.
 */
export type Recheck =
  | { status: 'active'; identity: Identity; upstream: UpstreamState }
  | { status: 'revoked'; reason: string; names?: string[] }
  | { status: 'unreachable'; reason: string; isIncomplete?: boolean }

/**
 * `unknown` means that the provider has nobody of that name. The reason goes to the audit log alone, where
 * `externalId` puts it into the history of that person's account.
 */
export type PasswordCheck =
  | { status: 'accepted'; signIn: SignIn }
  | { status: 'unknown' | 'refused'; reason: string; externalId?: string; names?: string[] }
  | ExpiredPassword

/** The password is right, and opens no session until it is changed. The person is told, so this must be certain. */
export interface ExpiredPassword {
  status: 'expired'
  reason: string
  /** So that someone who would be refused anyway does not get to change it. */
  identity: Identity
  names?: string[]
  /** Present if it can be changed here. It is called during the same request, or not at all. */
  change?: (newPassword: string) => Promise<PasswordChange>
}

/** The person reads `complaint`, and an admin `reason`. Neither may quote a password. */
export type PasswordChange = { status: 'changed' } | { status: 'refused'; complaint: string; reason: string }

/** What an app has asked of a sign-in (OpenID Connect Core, 3.1.2.1). A provider passes on what its protocol can say. */
export interface SignInHints {
  /** Who is expected, as an address or a username. */
  loginHint?: string
  /** The person must authenticate anew, even if they have a session at the provider. */
  forceLogin?: boolean
  /** They must have authenticated within this many seconds. */
  maxAgeSeconds?: number
  /** A second factor is needed. To step a session up, it comes with `forceLogin`. */
  secondFactor?: boolean
  /** The classes of authentication that the app prefers, best first. */
  acrValues?: string[]
}

/** The query or form that a provider sent the browser back with. */
export type Parameters = Record<string, string>

/** Names the sessions that ended upstream: those of the subject, those with one of the ids, or those with both. */
export interface LogoutNotice {
  subject?: string
  sessionIds?: string[]
  /** The message's own id, which is refused if it comes again before `validUntil`. */
  id: string
  validUntil: Date
}

export interface OwnKey {
  sha256: string
  notAfter: string
  active: boolean
}

export interface FoundGroups {
  /** The best matches first. `value` is what the attribute `groups` has for a member. */
  groups: { value: string; name: string }[]
  /** False if more may match than were read. */
  isComplete: boolean
}

/** A provider has the capabilities that it defines, and callers ask for nothing else. */
export interface Provider {
  /** `host` is that of the accounts of the site, which matters only to a provider that serves all sites. */
  checkPassword?(name: string, password: string, host: string): Promise<PasswordCheck>

  redirect?: {
    /** `pending` is kept, sealed, until the browser brings `state` back, under that name or as `RelayState`. */
    begin(state: string, hints?: SignInHints): Promise<{ destination: Destination; pending: object }>
    complete(parameters: Parameters, pending: object): Promise<SignIn>
    /** For a sign-in that began at the provider. */
    completeUnsolicited?(parameters: Parameters): Promise<SignIn>
  }

  recheck?: {
    /** Applies to the sessions of unbound accounts too. */
    always?: boolean
    /** `run` only reads, and spends no token, so several instances may ask about one session at once. */
    isRepeatable?: boolean
    /** False when the session holds nothing to recheck with. */
    isPossible(upstream: UpstreamState): boolean
    /** Call `save` as soon as a token has rotated, before anything else can fail. */
    run(upstream: UpstreamState, save: (upstream: UpstreamState) => Promise<void>): Promise<Recheck>
  }

  /**
   * When the person last authenticated at the provider, if it said so at the sign-in. It is what apps get as `auth_time`,
   * and what their `max_age` is held against. Without it, the time of the sign-in stands in.
   */
  authenticatedAt?(upstream: UpstreamState): Date | undefined

  /** Its `redirect` can be asked for a second factor, and `assurance` tells whether one was shown. */
  statesSecondFactor?: boolean
  /** The accounts that are bound to it may enrol a second factor at Holdfast, to show after its own sign-in. */
  allowsLocalSecondFactor?: boolean

  /** Finds a person by name, without a password. The result can be passed to `recheck`. */
  lookUp?(name: string): Promise<Recheck>

  /**
   * Finds a person by their external id. `known` is what it last said of them. A provider that has this is a directory:
   * the accounts that it makes answer to it on every way in, so `revoked` must be certain.
   */
  lookUpById?(externalId: string, known?: Identity): Promise<Recheck>

  /** Yields the whole directory, and throws if the read is not complete. */
  listEveryone?(): AsyncIterable<{ identity: Identity; disabled: boolean }>

  /** Searches its groups by name, for an admin who maps them to roles. An empty text matches all. */
  findGroups?(text: string): Promise<FoundGroups>

  /** What the server offers for the fields marked with `suggestedFrom()`. In its config, these hold their examples. */
  suggestConfig?(): Promise<Record<string, string[]>>

  /** Gives undefined for a token that is meant for another provider. */
  takeLogoutToken?(token: string): Promise<LogoutNotice | undefined>
  /** A logout request that the browser carries, or the provider's answer to ours. */
  takeLogoutMessage?(
    parameters: Parameters,
    rawQuery: string | undefined,
  ): Promise<{ notice: LogoutNotice; answer?: Destination } | { confirmed: boolean }>
  logOut?(upstream: UpstreamState): Promise<Destination | undefined>
  revokeTokens?(upstream: UpstreamState): Promise<void>

  /** Our own description, for the provider to import. */
  metadata?(): Promise<{ contentType: string; body: string }>
  keys?: {
    list(): Promise<OwnKey[]>
    add(): Promise<void>
    activate(sha256: string): Promise<void>
    remove(sha256: string): Promise<void>
  }

  /** Runs about once a minute, to refresh what the provider keeps. */
  maintain?(): Promise<void>
  /** What an admin should see to soon. It must not use the network. */
  warnings?(): Promise<string[]>

  /** The certificates that it depends on, beside those in its config. It must not use the network. */
  certificates?(): Promise<{ name: string; notAfter: string }[]>
  /** Anyone can register upstream, so only a verified address may link or make an account. */
  openRegistration?: boolean

  test(checklist: Checklist, sample: { username?: string; preset?: string }): Promise<void>
  close?(): void
}

export interface ProviderContext {
  id: string
  callbackUrl: string
  metadataUrl: string
  logoutUrl: string
  /** Where a browser lands once it is signed out. */
  signedOutUrl: string
  /** This instance runs a test, with settings that may never be saved. */
  underTest: boolean
  /** The attributes that the provider's mappings read. */
  mappedAttributes: string[]
  /** Where roles come from `groups`: the values that give one. Empty if a group gives the role of its own name. */
  mappedGroups?: string[]
  /** The attributes that apps' claims read. A provider that sends only what it is asked for adds them, if it has them. */
  appAttributes?: () => Promise<string[]>
  /** Sealed storage that all instances share. `update` runs under a lock. */
  state: {
    read<T>(name: string): Promise<T | undefined>
    update<T>(name: string, change: (current: T | undefined) => T): Promise<T>
  }
  /** True for the first caller with this id, and false for every other until `validUntil`. */
  firstUse(id: string, validUntil: Date): Promise<boolean>
  /** Another provider. It throws if that one is missing or disabled. */
  other(id: string): Promise<Provider>
}

/** What a vendor allows, for the connection test to hold the recheck settings against. */
export interface RateLimit {
  requests: number
  seconds: number
  per: 'tenant' | 'user'
  /** The plan that has this limit, if others have higher ones. */
  plan?: string
  /** Where the vendor says so. */
  source: string
  /** How many of a recheck's requests count, if not all. */
  callsPerRecheck?: number
}

/** A vendor, as data: config values that apply wherever the admin gives none. */
export interface Preset {
  id: string
  name: string
  config: Record<string, unknown>
  /** What to type, and what to switch on at the vendor. */
  hint: string
  /** By field, an example that fits this vendor better than the schema's. */
  examples?: Record<string, string>
  rateLimits?: RateLimit[]
}

export interface ProviderType<Config = unknown> {
  type: string
  name: string
  /** Secret fields are marked with `secret()`. Parsing its own output must change nothing. */
  schema: z.ZodType<Config>
  presets: Preset[]
  /** It is made with the database, and there is no other of its type. Its external ids are account ids. */
  builtIn?: boolean
  refusesAdmins?: boolean
  /** What an admin copies to the provider, in its own words. A path may hold `{id}`. */
  ownUrls?: { label: string; path: string }[]
  /** Under what authority external ids are unique. */
  issuerOf(config: Config): string
  /** Where the secret fields are sent. */
  secretDestinations?(config: Config): string[]
  /** How many requests a recheck makes, if more than one. */
  callsPerRecheck?(config: Config): number
  /** The providers that this one asks to look people up, by config field. */
  directories?(config: Config): Record<string, string | undefined>
  /** It must not use the network. */
  create(config: Config, context: ProviderContext): Provider
}

/** A sign-in or a logout that is not accepted. The person gets the code's sentence, and the audit log the message. */
export class Refusal extends Error {
  constructor(
    readonly code: ProblemCode,
    message: string,
    /** What the provider calls the person, as far as that is known. */
    readonly names: string[] = [],
  ) {
    super(message)
  }
}
