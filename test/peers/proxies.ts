import { chmodSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from '../harness/holdfast.js'
import { Child, freePort, listens, removeDir, scratchDir } from './processes.js'

/** A listing from the docs, so that what is tested is what people copy. */
export const listingOf = (page, language) =>
  new RegExp(`\`\`\`${language}\\n([^]*?)\`\`\``).exec(readFileSync(join(ROOT, 'docs', page), 'utf8'))![1]!

async function serve(dir, port, command, args) {
  const child = await new Child(command, args).until(() => listens(port))
  return { port, child, close: () => child.stop().then(() => removeDir(dir)) }
}

/** Real Apache, whose every page is behind mod_auth_openidc. */
export async function startApache(port, openIdConfig) {
  const dir = scratchDir('apache')
  const modules = ['mpm_event', 'authn_core', 'authz_core', 'authz_user', 'headers', 'auth_openidc']
  writeFileSync(join(dir, 'page'), 'The wiki')
  writeFileSync(
    join(dir, 'httpd.conf'),
    `${modules.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
ServerName localhost
Listen 127.0.0.1:${port}
PidFile ${dir}/pid
DefaultRuntimeDir ${dir}
ErrorLog "|/bin/cat"
DocumentRoot ${dir}
${process.getuid?.() === 0 ? 'User nobody\nGroup nogroup' : ''}
StartServers 1
Header always set X-Seen "%{OIDC_CLAIM_email}e %{OIDC_CLAIM_roles}e"
${openIdConfig}`,
  )
  return serve(dir, port, '/usr/sbin/apache2', ['-DFOREGROUND', '-f', join(dir, 'httpd.conf')])
}

/** Real nginx. `config` is the inside of its http block. */
export function startNginxWith(port, config) {
  const dir = scratchDir('nginx')
  chmodSync(dir, 0o777)
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${dir}/${name};`)
  writeFileSync(
    join(dir, 'nginx.conf'),
    `daemon off; pid ${dir}/pid; events {} http { access_log off; ${paths.join(' ')}\n${config} }`,
  )
  return serve(dir, port, '/usr/sbin/nginx', ['-e', 'stderr', '-c', join(dir, 'nginx.conf')])
}

/** `serverOf` gives the inside of its one server block. */
export async function startNginx(serverOf) {
  const port = await freePort()
  return startNginxWith(port, `server { listen 127.0.0.1:${port}; ${serverOf(port)} }`)
}
