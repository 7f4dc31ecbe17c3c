import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { makeCertificate } from './certificates.js'
import { Child, freePort, listens, removeDir, scratchDir } from './processes.js'

const PERSISTENT = 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent'

/** A real SAML identity provider. Its PHP files read JSON at every request, so a change holds at once. */
export class SimpleSaml {
  dir = scratchDir('saml')
  people = new Map()
  imported = new Set<string>()
  port
  url
  metadataUrl
  child

  static async start() {
    const peer = new SimpleSaml()
    peer.port = await freePort()
    peer.url = `http://127.0.0.1:${peer.port}`
    peer.metadataUrl = `${peer.url}/saml2/idp/metadata.php`
    mkdirSync(join(peer.dir, 'sessions'))
    const variables = { config: '$config', authsources: '$config', 'saml20-idp-hosted': '$metadata' }
    for (const [name, variable] of Object.entries(variables)) {
      peer.write(`${name}.php`, `<?php ${variable} = json_decode(file_get_contents(__DIR__ . '/${name}.json'), true);`)
    }
    await peer.newCertificate()
    peer.configure()
    peer.writeConfig()
    peer.writePeople()
    await peer.resume()
    return peer
  }

  write(name, content) {
    writeFileSync(join(this.dir, name), typeof content === 'string' ? content : JSON.stringify(content))
  }

  async newCertificate() {
    const { cert, key } = await makeCertificate('SimpleSAMLphp')
    this.write('idp.crt', cert)
    this.write('idp.key', key)
  }

  /** Sets the provider's own options: the usual ones, and `options` over them. */
  configure(options = {}) {
    this.write('saml20-idp-hosted.json', {
      [this.metadataUrl]: {
        host: '__DEFAULT__',
        auth: 'people',
        privatekey: 'idp.key',
        certificate: 'idp.crt',
        NameIDFormat: PERSISTENT,
        'sign.logout': true,
        'validate.logout': true,
        'validate.authnrequest': true,
        authproc: { 10: { class: 'saml:PersistentNameID', attribute: 'uid' } },
        ...options,
      },
    })
  }

  writeConfig() {
    const { dir } = this
    this.write('config.json', {
      baseurlpath: `${this.url}/`,
      certdir: dir,
      metadatadir: dir,
      tempdir: dir,
      loggingdir: dir,
      secretsalt: 'for tests',
      'auth.adminpassword': 'unused',
      'admin.checkforupdates': false,
      'logging.handler': 'errorlog',
      showerrors: true,
      timezone: 'UTC',
      'enable.saml20-idp': true,
      'module.enable': { exampleauth: true, core: true, saml: true },
      'trusted.url.domains': null,
      'session.cookie.secure': false,
      'session.phpsession.savepath': join(dir, 'sessions'),
      attributenamemapdir: '/etc/simplesamlphp/attributemap/',
      'metadata.sources': [
        { type: 'flatfile' },
        ...[...this.imported].map((name) => ({ type: 'xml', file: join(dir, name) })),
      ],
    })
  }

  writePeople() {
    const users = [...this.people.values()].map(
      ({ username, password, email, name, firstName, lastName, groups, attributes }) => [
        `${username}:${password}`,
        {
          uid: [username],
          mail: [email],
          displayName: [name],
          givenName: [firstName],
          sn: [lastName],
          ...(groups.length && { groups }),
          ...attributes,
        },
      ],
    )
    this.write('authsources.json', { people: { 0: 'exampleauth:UserPass', ...Object.fromEntries(users) } })
  }

  settings(config = {}) {
    return { type: 'saml', config: { metadataUrl: this.metadataUrl, ...config } }
  }

  /** Imports the metadata of one of Holdfast's providers, as an admin would. */
  async trust({ id, metadataUrl }) {
    this.write(`sp-${id}.xml`, await (await fetch(metadataUrl)).text())
    this.imported.add(`sp-${id}.xml`)
    this.writeConfig()
  }

  group = (name) => name

  add(person) {
    this.people.set(person.username, { ...person })
    this.writePeople()
    return person
  }

  change(person, changes) {
    if (this.people.has(person.username)) {
      this.add({ ...this.people.get(person.username), ...changes })
    }
  }

  disable(person) {
    this.people.delete(person.username)
    this.writePeople()
  }

  async resume() {
    const env = { ...process.env, SIMPLESAMLPHP_CONFIG_DIR: this.dir }
    this.child = new Child(
      'php',
      ['-d', 'display_errors=0', '-S', `127.0.0.1:${this.port}`, '-t', '/usr/share/simplesamlphp/www'],
      { env },
    )
    await this.child.until(() => listens(this.port))
  }

  pause() {
    return this.child.stop()
  }

  async close() {
    await this.pause()
    removeDir(this.dir)
  }
}
