import { ARGOCD } from '../presets/argocd.js'
import { FORWARD_AUTH } from '../presets/forward-auth.js'
import { GITEA } from '../presets/gitea.js'
import { GITLAB } from '../presets/gitlab.js'
import { GRAFANA } from '../presets/grafana.js'
import { GENERIC, NATIVE, SERVICE, SPA } from '../presets/kinds.js'
import { KUBERNETES } from '../presets/kubernetes.js'
import { NEXTCLOUD } from '../presets/nextcloud.js'
import { OAUTH2_PROXY } from '../presets/oauth2-proxy.js'
import type { AppPreset } from '../presets/preset.js'
import { SAML } from '../presets/saml.js'
import { VAULT } from '../presets/vault.js'

/** Those for any app of a kind. */
export const KIND_PRESETS: AppPreset[] = [GENERIC, SPA, NATIVE, SERVICE, SAML, FORWARD_AUTH]

const VENDOR_PRESETS: AppPreset[] = [ARGOCD, GITEA, GITLAB, GRAFANA, KUBERNETES, NEXTCLOUD, OAUTH2_PROXY, VAULT]

export const APP_PRESETS: AppPreset[] = [...KIND_PRESETS, ...VENDOR_PRESETS]
