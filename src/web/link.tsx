import { LinkPage } from './login/link-page.js'
import { page } from './page/context.js'
import { mount } from './page/mount.js'

mount(page.action && <LinkPage action={page.action} />)
