import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { makeCertificate } from './certificates.js'
import { Child, freePort, listens, removeDir, scratchDir } from './processes.js'

// Real service providers, at their defaults but for the lines that Holdfast's set-up gives.

const IDP_FILE = '/etc/holdfast-idp.xml'

async function prepare(name, idpMetadata) {
  const dir = scratchDir(name)
  const port = await freePort()
  const write = (file, content) => writeFileSync(join(dir, file), content)
  const { key, cert } = await makeCertificate(name)
  write('sp.key', key)
  write('sp.crt', cert)
  write('idp.xml', idpMetadata)
  async function serve(command, args, options?) {
    const child = await new Child(command, args, options).until(() => listens(port))
    return { child, close: () => child.stop().then(() => removeDir(dir)) }
  }
  const local = (lines) => lines.replaceAll(IDP_FILE, join(dir, 'idp.xml'))
  return { dir, port, url: `http://127.0.0.1:${port}`, write, serve, local }
}

/** Apache with mod_auth_mellon. Its page says in a header whom it shows. */
export async function startMellon(idpMetadata, lines) {
  const { dir, port, url, write, serve, local } = await prepare('mellon', idpMetadata)
  const modules = ['mpm_event', 'authn_core', 'authz_core', 'authz_user', 'headers', 'auth_mellon']
  write('page', 'The wiki')
  write(
    'httpd.conf',
    `${modules.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
ServerName 127.0.0.1
Listen 127.0.0.1:${port}
PidFile ${dir}/pid
DefaultRuntimeDir ${dir}
MellonLockFile ${dir}/lock
ErrorLog "|/bin/cat"
DocumentRoot ${dir}
${process.getuid?.() === 0 ? 'User nobody\nGroup nogroup' : ''}
StartServers 1
Header always set X-Seen "%{MELLON_email}e %{MELLON_roles}e"
<Location />
MellonSPPrivateKeyFile ${dir}/sp.key
MellonSPCertFile ${dir}/sp.crt
${local(lines)}
</Location>`,
  )
  return {
    ...(await serve('/usr/sbin/apache2', ['-DFOREGROUND', '-f', join(dir, 'httpd.conf')])),
    pageUrl: `${url}/page`,
    metadataUrl: `${url}/mellon/metadata`,
    logoutUrl: `${url}/mellon/logout?ReturnTo=${url}/bye`,
  }
}

/** SimpleSAMLphp, in front of a page like mellon's. Only with `hasStore` can it end a session without its cookie. */
export async function startSimpleSamlApp(idpMetadata, lines, { hasStore }) {
  const { dir, port, url, write, serve, local } = await prepare('simplesamlphp', idpMetadata)
  const [forConfig, forSources] = local(lines).split('\n')
  mkdirSync(join(dir, 'sessions'))
  const config = {
    baseurlpath: `${url}/`,
    certdir: dir,
    tempdir: dir,
    secretsalt: 'for tests',
    'auth.adminpassword': 'unused',
    'admin.checkforupdates': false,
    'logging.handler': 'errorlog',
    timezone: 'UTC',
    'session.cookie.secure': false,
    'session.phpsession.savepath': join(dir, 'sessions'),
    ...(hasStore && { 'store.type': 'sql', 'store.sql.dsn': `sqlite:${dir}/store.db` }),
  }
  write('config.json', JSON.stringify(config))
  write('config.php', `<?php $config = json_decode(file_get_contents(__DIR__ . '/config.json'), true);\n${forConfig}`)
  write(
    'authsources.php',
    `<?php $config = ['default-sp' => ['saml:SP', 'privatekey' => 'sp.key', 'certificate' => 'sp.crt']];\n${forSources}`,
  )
  write(
    'router.php',
    `<?php
if (!in_array($_SERVER['REQUEST_URI'], ['/page', '/logout'])) return false;
require '/usr/share/simplesamlphp/lib/_autoload.php';
$auth = new SimpleSAML\\Auth\\Simple('default-sp');
if ($_SERVER['REQUEST_URI'] === '/logout') $auth->logout('${url}/bye');
$auth->requireAuth(['ReturnTo' => '${url}/page']);
$attributes = $auth->getAttributes();
header("X-Seen: {$attributes['email'][0]} " . implode(';', $attributes['roles']));
echo $attributes['name'][0] ?? '';`,
  )
  const args = ['-d', 'display_errors=0', '-S', `127.0.0.1:${port}`, '-t', '/usr/share/simplesamlphp/www']
  const env = { ...process.env, SIMPLESAMLPHP_CONFIG_DIR: dir }
  return {
    ...(await serve('php', [...args, join(dir, 'router.php')], { env })),
    pageUrl: `${url}/page`,
    metadataUrl: `${url}/module.php/saml/sp/metadata.php/default-sp`,
    logoutUrl: `${url}/logout`,
  }
}
