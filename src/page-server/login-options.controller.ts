import { Controller, Get, Query } from '@nestjs/common'
import { z } from 'zod'
import { Answers } from '../http/openapi.js'
import { pageOf, type Page } from '../http/paging.js'
import { Access, From, type Client } from '../http/route-access.js'
import { choice, LoginOptions, siteInfo, type Choice, type SiteInfo } from './login-options.js'

const enabledQuery = z.object({
  domain: z.string().trim().max(253).optional().describe('Only the providers that have this in `emailDomains`.'),
})

@Controller('api/auth')
export class LoginOptionsController {
  constructor(private readonly options: LoginOptions) {}

  @Get('providers/enabled')
  @Access('anyone')
  @Answers(200, 'The providers that people can sign in with', pageOf(choice))
  async enabled(
    @Query({ schema: enabledQuery }) { domain }: z.infer<typeof enabledQuery>,
    @From() { site }: Client,
  ): Promise<Page<Choice>> {
    return { items: await this.options.providers(site, domain), nextCursor: null }
  }

  @Get('site')
  @Access('anyone')
  @Answers(200, 'What a login page needs to know of this site', siteInfo)
  site(@From() { site }: Client): Promise<SiteInfo> {
    return this.options.site(site)
  }
}
