import { Injectable } from '@nestjs/common'
import { z } from 'zod'
import type { UserView } from '../../accounts/user-view.js'
import { Database } from '../../database/database.js'
import { pageArguments, toPage, type Page, type PageQuery } from '../../http/paging.js'
import type { Site } from '../../http/route-access.js'
import { slug } from '../../http/validation.js'
import { returnsToApp } from '../../login/redirect/sign-in-hints.js'
import { Sites } from '../../sites/sites.js'
import { isForPeople, settingsOf, type AppSettings } from '../admin/app-settings.js'
import { launchUrlOf } from '../saml/identifiers.js'
import { isOpenTo } from './admittance.js'
import { AppCache } from './app-cache.js'
import { StepUpOutlook } from './step-up-outlook.js'

export const ownAppView = z.object({
  id: z.string(),
  name: z.string(),
  url: z.string().nullable().describe('Null for one that runs on a device.'),
})

export type OwnAppView = z.infer<typeof ownAppView>

function homeOf({ id, url, protocol, native, redirectUris, saml }: AppSettings, site: Site): string | null {
  if (saml) {
    return url ?? (saml.idpInitiated === false ? null : launchUrlOf(site.url, id))
  }
  const likely = protocol === 'forward-auth' ? site.url : native ? undefined : redirectUris[0]
  return url ?? (likely ? new URL(likely).origin : null)
}

/** What people who are no admins are told of apps. */
@Injectable()
export class AppDirectory {
  constructor(
    private readonly db: Database,
    private readonly sites: Sites,
    private readonly apps: AppCache,
    private readonly outlook: StepUpOutlook,
  ) {}

  /** Those that would let the user in, at worst after a second factor. */
  async listFor(user: UserView, { realm }: Site, query: PageQuery): Promise<Page<OwnAppView>> {
    const { where, orderBy } = pageArguments(query, ['name'], {})
    const lacksWay = !!(await this.outlook.whyImpossible(user.coreIdProvider?.id))
    const open = (await this.db.app.findMany({ where, orderBy }))
      .map(settingsOf)
      .filter((app) => isForPeople(app) && isOpenTo(app, user.organizations) && !(app.secondFactor && lacksWay))
    const views: OwnAppView[] = []
    for (const app of open) {
      const site = await this.sites.byId(app.site)
      if (site?.realm.id === realm.id) {
        views.push({ id: app.id, name: app.name, url: homeOf(app, site) })
      }
    }
    return toPage(views, query, (view) => view)
  }

  /** For the login page, from where it will send the browser. A link can choose the app, but not what it is called. */
  async nameOfAppAt(redirect: string, site: Site): Promise<string | undefined> {
    const { pathname = '', searchParams } = URL.parse(redirect, 'http://localhost') ?? {}
    if (pathname.endsWith('/api/auth/handover/resume')) {
      const host = await this.sites.byId(slug.safeParse(searchParams?.get('site')).data ?? null)
      return host?.realm.id === site.realm.id ? (await this.apps.behindProxyAt(host))?.name : undefined
    }
    const app = returnsToApp(pathname) ? await this.apps.find(searchParams?.get('app')) : undefined
    return app?.enabled && app.site === site.id ? app.name : undefined
  }
}
