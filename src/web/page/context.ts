import { Holdfast } from '../../client/index.js'
import type { PageData } from '../../page-server/page-data.js'

export const root = document.getElementById('root') as HTMLElement

export const page = JSON.parse(root.dataset.page ?? '{}') as PageData

export const holdfast = new Holdfast({ url: page.basePath })

export const { api } = holdfast

export async function signOut(): Promise<void> {
  if (!(await holdfast.signOut())) {
    location.assign(`${page.basePath}/login`)
  }
}

/** The name of one of this site's enabled providers, or else its id. */
export const providerName = (id: string): string => page.providers.find((provider) => provider.id === id)?.name ?? id
