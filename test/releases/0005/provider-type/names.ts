// What the released docs/provider-types.md names beside its example, where it was. It must go on compiling.
import type { Provider, ProviderContext, ProviderType } from '../provider.js'

export { asFile, secret, usual } from '../config-fields.js'
export type { Identity } from '../identity.js'
export { Refusal } from '../provider.js'
export type {
  LogoutNotice,
  OwnKey,
  Parameters,
  PasswordCheck,
  Preset,
  Recheck,
  SignIn,
  UpstreamState,
} from '../provider.js'

export type Capabilities = Pick<
  Provider,
  | 'checkPassword'
  | 'redirect'
  | 'recheck'
  | 'logOut'
  | 'revokeTokens'
  | 'takeLogoutToken'
  | 'takeLogoutMessage'
  | 'lookUp'
  | 'listEveryone'
  | 'metadata'
  | 'keys'
  | 'maintain'
  | 'warnings'
  | 'certificates'
  | 'openRegistration'
  | 'test'
  | 'close'
>

export type TypeFields = Pick<
  ProviderType,
  | 'type'
  | 'name'
  | 'schema'
  | 'presets'
  | 'refusesAdmins'
  | 'ownUrls'
  | 'issuerOf'
  | 'secretDestinations'
  | 'directories'
  | 'create'
>

export type ContextFields = Pick<
  ProviderContext,
  | 'id'
  | 'callbackUrl'
  | 'metadataUrl'
  | 'logoutUrl'
  | 'signedOutUrl'
  | 'underTest'
  | 'mappedAttributes'
  | 'state'
  | 'firstUse'
  | 'other'
>
