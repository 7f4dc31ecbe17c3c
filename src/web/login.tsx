import { Suspense } from 'react'
import { LoginPage } from './login/login-page.js'
import { mount } from './page/mount.js'

mount(
  <Suspense>
    <LoginPage />
  </Suspense>,
)
