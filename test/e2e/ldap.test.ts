import { beforeAll, describe, expect, test } from '@jest/globals'
import { ldapType } from '../../src/providers/ldap/ldap.provider.js'
import { Holdfast, outcomeOf, rolesOf } from '../harness/holdfast.js'
import { closingAfterEach, describeWith, during } from '../harness/suites.js'
import { BASE, GROUPS, OpenLdap, PEOPLE, SERVICE, SERVICE_PASSWORD } from '../peers/openldap.js'
import { newPerson, unique } from '../peers/people.js'
import { freePort } from '../peers/processes.js'
import { Firewall } from '../stand-ins/firewall.js'

describeWith('openldap')('LDAP, against OpenLDAP', () => {
  const holdfast = during(() => Holdfast.shared())
  const ldap = during(() => OpenLdap.start())
  const closing = closingAfterEach()
  const provider = async (config = {}, more = {}, server = ldap) =>
    (await holdfast.addCoreProvider({ ...server.settings(config), ...more }, server.group)).id
  const groupsOf = async (id, person) =>
    (await holdfast.testSignIn(id, person)).identity.attributes.groups.map((dn) => /^cn=([^,]+)/.exec(dn)![1]).sort()
  let id
  beforeAll(async () => void (id = await provider()))

  describe('names and passwords', () => {
    test.each([' JDoe ', 'CORP\\jdoe', 'jdoe@example.test', 'JO.DOE@mail.example.test'])(
      'signs in whoever types "%s"',
      async (typed) => {
        const username = unique('jdoe')
        const own = (text) => text.replace(/jdoe|jo\.doe/i, (name) => name + username.slice(4))
        const person = await ldap.add(
          newPerson({ username, email: own('jo.doe@mail.example.test'), password: ' pässwörd €1 ' }),
        )
        expect((await holdfast.signedIn(id, { ...person, username: own(typed) })).user.email).toBe(person.email)
      },
    )

    test('finds the directory when the request names no provider', async () => {
      const { username, password, email } = await ldap.add(newPerson())
      expect((await holdfast.visitor().signInWith({ username, password })).user.email).toBe(email)
    })

    test.each(['*', 'NAME*', 'a)(uid=*', 'NAME)(|(uid=*', '\\2a', 'NAME\\', ' ', `uid=NAME,${PEOPLE}`])(
      'refuses the name "%s"',
      async (typed) => {
        const person = await ldap.add(newPerson())
        const username = typed.replace('NAME', person.username)
        expect((await holdfast.visitor().signIn(id, { ...person, username })).error).toBe('badCredentials')
      },
    )

    test('refuses a name that matches two entries, and tells the audit log', async () => {
      const person = await ldap.add(newPerson())
      await ldap.add({ ...person, dn: `cn=${person.username},${PEOPLE}`, name: person.username })
      const outcome = await holdfast.visitor().signIn(id, person)
      expect(outcome.error).toBe('badCredentials')
      expect(await holdfast.reasonOf(outcome)).toMatch(/matches both/)
    })

    test("tells the audit log of a directory user's wrong password, with no word of local ones", async () => {
      const { username } = await ldap.add(newPerson())
      const reason = await holdfast.reasonOf(await holdfast.visitor().signInWith({ username, password: 'wrong' }))
      expect(reason).toMatch(/^The password was not accepted\. .*: wrong password\./)
      expect(reason).not.toMatch(/local/i)
    })

    test('takes a filter as other products spell it', async () => {
      const member = await ldap.add(newPerson(), { title: 'in' })
      const other = await ldap.add(newPerson())
      const own = await provider({ userFilter: '(&(title=in)\n  (uid={{username}}))' })
      await holdfast.signedIn(own, member)
      expect((await holdfast.visitor().signIn(own, other)).error).toBe('badCredentials')
    })

    test("binds as a person only on a connection of its own, and reuses the service account's", async () => {
      const person = await ldap.add(newPerson())
      const own = await provider()
      const from = ldap.child.output.length
      for (let round = 0; round < 3; round++) {
        await (await holdfast.signedIn(own, person)).keepalive()
      }
      const binds = [...ldap.child.output.slice(from).matchAll(/conn=(\d+) op=\d+ BIND dn="([^"]*)" method/g)]
      expect(binds.map(([, , dn]) => dn)).toEqual([SERVICE, person.dn, person.dn, person.dn])
      expect(new Set(binds.map(([, connection]) => connection)).size).toBe(4)
    })
  })

  describe('groups', () => {
    test('finds the group of a DN with a comma and brackets, under a mapping typed in another way', async () => {
      const person = newPerson({ name: 'Doe, Jo (IT)', dn: `cn=Doe\\, Jo (IT),${PEOPLE}`, groups: ['Leads'] })
      const memberRole = {
        type: 'attribute',
        attribute: 'groups',
        values: { 'CN=leads, OU=Groups, dc=example, DC=test': 'admin' },
      }
      const visitor = await holdfast.signedIn(await provider({}, { memberRole }), await ldap.add(person))
      expect(outcomeOf(await visitor.keepalive())).toBe('204')
      expect(rolesOf((await visitor.me()).body)).toEqual(['admin'])
    })

    test.each([true, false])(
      'finds nested, cyclic, POSIX and unique-name groups (memberOf overlay: %s)',
      async (memberOf) => {
        const server = await closing(OpenLdap.start({ memberOf, tls: false }))
        const own = await provider({}, {}, server)
        const person = await server.add(newPerson(), { gidNumber: '500' })
        expect(await groupsOf(own, person)).toEqual([])
        await server.addGroup('inner', [person.dn])
        expect(await groupsOf(own, person)).toEqual(['inner'])
        await server.addGroup('middle', [server.group('inner')])
        await server.addGroup('outer', [server.group('middle')])
        await server.admin.modify(server.group('inner'), { member: server.group('outer') }, 'add')
        const add = (cn, attributes) => server.admin.add(server.group(cn), { cn, ...attributes })
        await add('posix', { objectClass: 'posixGroup', gidNumber: '501', memberUid: person.username })
        await add('primary', { objectClass: 'posixGroup', gidNumber: '500' })
        await add('unrelated', { objectClass: 'posixGroup', gidNumber: '502' })
        await add('unique', { objectClass: 'groupOfUniqueNames', uniqueMember: person.dn })
        expect(await groupsOf(own, person)).toEqual(['inner', 'middle', 'outer', 'posix', 'primary', 'unique'])
        expect(await groupsOf(await provider({ nestedGroups: false }, {}, server), person)).toEqual([
          'inner',
          'posix',
          'primary',
          'unique',
        ])
      },
    )

    test('finds groups that lie beside baseDn, and only those under groupBaseDn', async () => {
      const person = await ldap.add(newPerson({ groups: ['Leads'] }))
      await ldap.admin.add(`cn=elsewhere,${BASE}`, { objectClass: 'groupOfNames', cn: 'elsewhere', member: person.dn })
      expect(await groupsOf(await provider({ baseDn: PEOPLE }), person)).toEqual(['Leads', 'elsewhere'])
      expect(await groupsOf(await provider({ groupBaseDn: GROUPS }), person)).toEqual(['Leads'])
    })

    test("reads more groups and people than the server's size limit", async () => {
      const server = await closing(OpenLdap.start({ memberOf: false, tls: false }))
      const person = await server.add(newPerson())
      for (let index = 0; index < 230; index++) {
        await server.addGroup(`g${index}`, [person.dn])
      }
      for (let index = 0; index < 28; index++) {
        await server.add(newPerson())
      }
      expect(await groupsOf(await provider({}, {}, server), person)).toHaveLength(230)
      expect((await holdfast.test(server.settings())).steps.find(({ name }) => name === 'filter').detail).toMatch(
        /matches 30 entries/,
      )
    })

    test('lists everyone past the size limit, or fails', async () => {
      async function everyone(pagedLimit) {
        const server = await closing(OpenLdap.start({ tls: false, pagedLimit }))
        for (let index = 0; index < 29; index++) {
          await server.add(newPerson())
        }
        const directory = ldapType.create(ldapType.schema.parse(server.settings().config), {
          mappedAttributes: [],
        } as any)
        await closing(directory)
        const ids = new Set()
        for await (const { identity } of directory.listEveryone!()) {
          ids.add(identity.externalId)
        }
        return ids.size
      }
      expect(await everyone('unlimited')).toBe(30)
      await expect(everyone('20')).rejects.toThrow()
    })

    test('never takes a list of groups that the server cut short for the whole', async () => {
      const server = await closing(OpenLdap.start({ memberOf: false, tls: false, pagedLimit: '20' }))
      const person = await server.add(newPerson({ groups: ['Leads'] }))
      const visitor = await holdfast.signedIn(await provider({}, {}, server), person)
      for (let index = 0; index < 25; index++) {
        await server.addGroup(`g${index}`, [person.dn])
      }
      expect(outcomeOf(await visitor.keepalive())).toBe('503 providerUnreachable')
      expect(rolesOf((await visitor.me()).body)).toEqual(['admin'])
    })
  })

  describe('at keepalive', () => {
    test('keeps the account when the entry is renamed and moved', async () => {
      const person = await ldap.add(newPerson())
      const visitor = await holdfast.signedIn(id, person)
      const username = unique('moved')
      await ldap.admin.add(`ou=moved,${PEOPLE}`, { objectClass: 'organizationalUnit', ou: 'moved' })
      await ldap.admin.with((client) => client.modifyDN(person.dn, `uid=${username},ou=moved,${PEOPLE}`))
      expect(outcomeOf(await visitor.keepalive())).toBe('204')
      expect((await holdfast.signedIn(id, { ...person, username })).user.id).toBe(visitor.user.id)
    })

    test.each([
      ['locked by nsAccountLock', (dn) => ldap.admin.modify(dn, { nsAccountLock: 'TRUE' })],
      ['locked for good by pwdAccountLockedTime', (dn) => ldap.disable({ dn })],
      ['deleted', (dn) => ldap.admin.with((client) => client.del(dn))],
      ['outside userFilter', (dn) => ldap.admin.modify(dn, { title: 'left' })],
    ])('revokes, and refuses to sign in, a person who is %s', async (_how, change) => {
      const own = await provider({ userFilter: '(&(objectClass=person)(!(title=left)))' })
      const person = await ldap.add(newPerson())
      const visitor = await holdfast.signedIn(own, person)
      await change(person.dn)
      expect(outcomeOf(await visitor.keepalive())).toBe('401 refreshRefused')
      expect((await holdfast.visitor().signIn(own, person)).error).toBe('badCredentials')
    })

    test('does not give the account to a new entry with the old name and address', async () => {
      const person = await ldap.add(newPerson())
      const visitor = await holdfast.signedIn(id, person)
      await ldap.admin.with((client) => client.del(person.dn))
      await ldap.add(person)
      expect(outcomeOf(await visitor.keepalive())).toBe('401 refreshRefused')
      expect((await holdfast.visitor().signIn(id, person)).error).toBe('emailInUse')
    })

    test.each([
      ['cannot read people', (allowed) => ldap.letRead('people', allowed), /finds nobody/],
      [
        'has a new password',
        (allowed) =>
          ldap.admin
            .modify(SERVICE, { userPassword: allowed ? SERVICE_PASSWORD : 'new' })
            .then(ldap.pause)
            .then(ldap.resume),
        /refused the service account/,
      ],
    ])('revokes nobody while the service account %s', async (_what, allow, reason) => {
      const person = await ldap.add(newPerson({ groups: ['Leads'] }))
      const visitor = await holdfast.signedIn(id, person)
      await allow(false)
      const answers = [
        await visitor.keepalive(),
        await holdfast.visitor().signIn(id, person),
        await holdfast.admin.get(`/api/providers/${id}`),
      ]
      await allow(true)
      expect([outcomeOf(answers[0]), answers[1].error]).toEqual(['503 providerUnreachable', 'providerUnreachable'])
      expect(answers[2].body.lastError.message).toMatch(reason)
      expect(outcomeOf(await visitor.keepalive())).toBe('204')
      expect((await visitor.me()).body).toMatchObject({ disabled: false, organizations: [{ role: 'admin' }] })
    })

    test('keeps the memberships while the service account cannot read groups', async () => {
      const server = await closing(OpenLdap.start({ memberOf: false, tls: false }))
      const person = await server.add(newPerson({ groups: ['Leads'] }))
      const own = await provider({ groupBaseDn: GROUPS }, {}, server)
      const visitor = await holdfast.signedIn(own, person)
      await server.letRead('group', false)
      expect(outcomeOf(await visitor.keepalive())).toBe('503 providerUnreachable')
      expect(rolesOf((await visitor.me()).body)).toEqual(['admin'])
    })
  })

  describe('connections', () => {
    const urlOf = ({ port }) => `ldap://127.0.0.1:${port}`

    test('goes on to the next server when one is down and one is silent', async () => {
      const url = [urlOf({ port: await freePort() }), urlOf(await closing(Firewall.start())), ldap.url]
      const visitor = await holdfast.signedIn(await provider({ url, timeoutSeconds: 1 }), await ldap.add(newPerson()))
      expect(outcomeOf(await visitor.keepalive())).toBe('204')
      const { ok, steps } = await holdfast.test(ldap.settings({ url, timeoutSeconds: 1 }))
      expect([ok, steps.find(({ name }) => name === 'failover').status]).toEqual([true, 'warning'])
    })

    test.each(['reset', 'swallow'])('opens a new connection when a firewall drops the idle one (%s)', async (drop) => {
      const firewall = await closing(Firewall.start(ldap.port))
      const visitor = await holdfast.signedIn(
        await provider({ url: urlOf(firewall), timeoutSeconds: 1 }),
        await ldap.add(newPerson()),
      )
      firewall[drop]()
      expect(outcomeOf(await visitor.keepalive())).toBe('204')
    })

    describe.each([
      ['LDAPS', (host) => ({ url: `ldaps://${host}:${ldap.tlsPort}` })],
      ['StartTLS', (host) => ({ url: `ldap://${host}:${ldap.port}`, startTls: true })],
    ])('%s', (_name, at) => {
      test.each(['cert', 'base64'])('works with a private CA (%s)', async (form) => {
        const visitor = await holdfast.signedIn(
          await provider({ ...at('localhost'), caCertificate: ldap.ca[form] }),
          await ldap.add(newPerson()),
        )
        expect(outcomeOf(await visitor.keepalive())).toBe('204')
      })

      test.each([
        ['an unknown authority', () => at('localhost'), /not trusted/],
        [
          'another name',
          () => ({ ...at('127.0.0.1'), caCertificate: ldap.ca.cert }),
          /is for DNS:localhost, but url says 127.0.0.1/,
        ],
      ])('sends no password to a server whose certificate has %s', async (_fault, config, reason) => {
        const own = await provider(config())
        const person = await ldap.add(newPerson())
        const from = ldap.child.output.length
        const outcome = await holdfast.visitor().signIn(own, person)
        expect(outcome.error).toBe('providerUnreachable')
        expect(await holdfast.reasonOf(outcome)).toMatch(reason)
        expect(ldap.child.output.slice(from)).not.toMatch(/BIND dn="(cn=holdfast|uid=)/)
      })
    })
  })

  test.each([
    ['freeipa', { ipaUniqueID: '7f3b1c2e-0000-11ee-8000-525400000001' }, /^7f3b1c2e-/],
    [null, {}, /^[\da-f-]{36}$/],
  ])('needs only URL, base DN and service account with the preset %s', async (preset, attributes, externalId) => {
    const visitor = await holdfast.signedIn(
      await provider({}, { preset }),
      await ldap.add(newPerson({ groups: ['Leads'] }), attributes),
    )
    expect(visitor.user).toMatchObject({
      identities: [{ externalId: expect.stringMatching(externalId) }],
      organizations: [{ role: 'admin' }],
    })
    expect(outcomeOf(await visitor.keepalive())).toBe('204')
  })
})
