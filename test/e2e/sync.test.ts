import { expect, test } from '@jest/globals'
import { json } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { browsing } from '../harness/browser.js'
import { ADMIN, Holdfast, MAIN, outcomeOf, rolesOf } from '../harness/holdfast.js'
import { accessAdmin } from '../harness/provisioning.js'
import { closingAfterEach, describeWith, during } from '../harness/suites.js'
import { OpenLdap, PEOPLE } from '../peers/openldap.js'
import { newPerson, unique } from '../peers/people.js'
import { Child, eventually } from '../peers/processes.js'
import { send, WebServer } from '../peers/web-server.js'
import { ScriptedScim } from '../stand-ins/scim-server.js'

describeWith('openldap')('the directory sync', () => {
  const holdfast = during(() => Holdfast.shared())
  const ldap = during(() => OpenLdap.start({ tls: false }))
  const closing = closingAfterEach()

  /** A branch of the directory with a provider of its own, whose people are all staff. */
  async function branch(count, settings = {}, server = ldap) {
    const ou = unique('ou')
    const baseDn = `ou=${ou},${PEOPLE}`
    await server.admin.add(baseDn, { objectClass: 'organizationalUnit', ou })
    const people = Array.from({ length: count }, () => newPerson()).map((person) => ({
      ...person,
      dn: `uid=${person.username},${baseDn}`,
    }))
    await server.admin.with((client) =>
      Promise.all(
        people.map(({ dn, username: uid, email: mail, name: cn, password: userPassword }) =>
          client.add(dn, {
            objectClass: ['inetOrgPerson', 'extensibleObject'],
            uid,
            mail,
            cn,
            sn: 'King',
            userPassword,
          }),
        ),
      ),
    )
    await server.admin.modify(server.group('Staff'), { member: people.map(({ dn }) => dn) }, 'add')
    const { id } = await holdfast.addCoreProvider({ ...server.settings({ baseDn }), ...settings }, server.group)
    const accounts = async () => (await holdfast.admin.get(`/api/users?providerId=${id}&limit=1000`)).body.items
    return {
      id,
      people,
      accounts,
      sync: async (body = {}) => (await holdfast.admin.post(`/api/providers/${id}/sync`, body)).body,
      runs: async () => (await holdfast.admin.get(`/api/providers/${id}/sync`)).body.items,
      account: async ({ email }) => (await accounts()).find((user) => user.email === email),
      disabled: async () => (await accounts()).filter(({ disabled }) => disabled).length,
      /** A filter that leaves the first people out. */
      leaveOut: (count) =>
        holdfast.changeProvider(id, {
          config: {
            userFilter: `(&(objectClass=person)${people
              .slice(0, count)
              .map(({ username }) => `(!(uid=${username}))`)
              .join('')})`,
          },
        }),
    }
  }

  const countsOf = ({ status, counts }) => [
    status,
    Object.fromEntries(Object.entries(counts).filter(([, count]) => count)),
  ]
  const versions = () =>
    holdfast.sql(
      ['user_account', 'user_provider_mapping', 'membership', 'auth_log']
        .map((table) => `SELECT count(*), max(xmin::text::bigint) FROM ${table}`)
        .join(' UNION ALL '),
    )

  test('reads past the size limit and makes bound accounts; a dry run and a second run write nothing', async () => {
    const { id, people, sync, accounts, account } = await branch(520)
    const before = await versions()
    expect([countsOf(await sync({ dryRun: true })), await versions()]).toEqual([['done', { created: 520 }], before])
    expect(countsOf(await sync())).toEqual(['done', { created: 520 }])
    expect(new Set((await accounts()).map((user) => `${user.coreIdProvider.id} ${rolesOf(user)}`))).toEqual(
      new Set([`${id} user`]),
    )
    const after = await versions()
    expect([countsOf(await sync()), await versions(), await holdfast.sql('SELECT FROM sync_page')]).toEqual([
      ['done', { unchanged: 520 }],
      after,
      [],
    ])
    expect((await holdfast.signedIn(id, people[0])).user.id).toBe((await account(people[0])).id)
  })

  test('follows changes, disables without deleting, and enables only whom it disabled', async () => {
    const { id, people, sync, account, leaveOut } = await branch(6)
    const [gone, barred, locked, promoted] = people
    await sync()
    const visitor = await holdfast.signedIn(id, locked)
    await holdfast.admin.patch(`/api/users/${(await account(barred)).id}`, { disabled: true })
    await Promise.all([
      leaveOut(2),
      ldap.disable(locked),
      ldap.change(promoted, { name: 'Ada Lovelace', groups: ['Leads'] }),
    ])
    expect(countsOf(await sync())).toEqual(['done', { disabled: 3, updated: 1, unchanged: 2 }])
    expect([outcomeOf(await visitor.me()), await account(gone), await account(promoted)]).toMatchObject([
      '401 sessionEnded',
      { disabled: true, disabledBy: id, organizations: [{ role: 'user' }] },
      { name: 'Ada Lovelace', organizations: [{ role: 'admin' }] },
    ])
    await leaveOut(0)
    await sync()
    expect([
      (await account(gone)).disabled,
      (await account(barred)).disabled,
      (await account(locked)).disabled,
    ]).toEqual([false, true, true])
  })

  test('leaves an account that was here before alone, and keeps to createUsers and memberLimit', async () => {
    const { id: organization } = await holdfast.create('organizations', {
      id: unique('o'),
      name: 'Small',
      memberLimit: 2,
    })
    const { id, people, sync } = await branch(5, { organization, createUsers: false })
    const user = await holdfast.addUser({ email: people[0].email })
    expect(countsOf(await sync())).toEqual(['done', { skipped: 5 }])
    await holdfast.changeProvider(id, { createUsers: true })
    expect(countsOf(await sync())).toEqual(['done', { created: 2, skipped: 3 }])
    expect((await holdfast.admin.get(`/api/users/${user.id}`)).body).toMatchObject({
      hasPassword: true,
      identities: [{ providerId: 'local' }],
    })
  })

  test('keeps no seat for entries that share an address', async () => {
    const { id: organization } = await holdfast.create('organizations', {
      id: unique('o'),
      name: 'Small',
      memberLimit: 3,
    })
    const { people, sync, accounts } = await branch(6, { organization })
    const baseDn = people[0].dn.replace(/^.*?,/, '')
    // A paged search has the order in which the sync will meet them.
    const { searchEntries: inOrder } = await ldap.admin.with((client) =>
      client.search(baseDn, { filter: '(mail=*)', paged: true }),
    )
    await ldap.admin.modify(inOrder[1].dn, { mail: inOrder[0].mail })
    for (const dryRun of [true, false]) {
      const run = await sync({ dryRun })
      expect([run.read, ...countsOf(run)]).toEqual([6, 'done', { created: 3, skipped: 3 }])
    }
    expect((await accounts()).map(({ email }) => email).sort()).toEqual(
      inOrder
        .slice(2, 5)
        .map(({ mail }) => mail)
        .sort(),
    )
  })

  test('stores for each person what their first sign-in would, and tells webhooks and apps of each', async () => {
    const { team, lastPass } = accessAdmin(holdfast)
    const { id: organization, access } = await team()
    const { id, people, sync } = await branch(4, { organization })
    await ldap.change(people[1], { groups: ['Leads'] })
    await ldap.change(people[3], { groups: ['Leads'] })
    const scim = await closing(ScriptedScim.start())
    const app = await holdfast.create('apps', {
      id: unique('app'),
      name: 'Wiki',
      redirectUris: ['https://wiki.example.test/cb'],
      access,
      provisioning: scim.provisioning,
    })
    await lastPass(app)
    await closing({ close: () => holdfast.admin.delete(`/api/apps/${app.id}`) })
    const told = []
    const receiver = await closing(
      new WebServer().listen(async (request, response) => {
        told.push((await json(request)).data.email)
        send(response, 200, {})
      }),
    )
    const webhook = await holdfast.create('webhooks', { url: receiver.url, actions: ['user.created'] })
    await closing({ close: () => holdfast.admin.delete(`/api/webhooks/${webhook.id}`) })

    await holdfast.signedIn(id, people[0])
    await holdfast.signedIn(id, people[1])
    expect(countsOf(await sync())).toEqual(['done', { created: 2, unchanged: 2 }])

    /** With all that is this person's own, or a matter of time, left out. */
    const rowsOf = async ({ email, username, name }) => {
      const [rows] = await holdfast.sql(
        `SELECT to_jsonb(u) - '{id,created_at,credentials_version}'::text[] AS account,
           (SELECT jsonb_agg(to_jsonb(l) - '{user_id,external_id,sealed_identity,asserted_at,checked_at,created_at}'::text[])
            FROM user_provider_mapping l WHERE user_id = u.id) AS links,
           (SELECT jsonb_agg(to_jsonb(m) - '{id,user_id}'::text[]) FROM membership m WHERE user_id = u.id) AS memberships,
           (SELECT jsonb_agg(jsonb_build_array(level, provider_id, email, message))
            FROM auth_log WHERE user_id = u.id AND action = 'user.created') AS entries
         FROM user_account u WHERE email = $1`,
        email,
      )
      return JSON.parse(
        JSON.stringify(rows).replaceAll(email, 'EMAIL').replaceAll(name, 'NAME').replaceAll(username, 'UID'),
      )
    }
    const [user, admin, syncedUser, syncedAdmin] = await Promise.all(people.map(rowsOf))
    expect([syncedUser, syncedAdmin]).toEqual([user, admin])
    expect([user.memberships, admin.memberships]).toMatchObject([[{ role: 'user' }], [{ role: 'admin' }]])
    expect(countsOf(await sync())).toEqual(['done', { unchanged: 4 }])

    const emails = people.map(({ email }) => email)
    await eventually(() => told.length >= 4 && emails.every((email) => scim.named(email)))
    expect(told.sort()).toEqual(emails.sort())
  })

  test('gives an address that two entries of a page share to neither', async () => {
    const { people, sync, accounts } = await branch(3)
    await ldap.admin.modify(people[1].dn, { mail: people[0].email.toUpperCase() })
    expect([countsOf(await sync()), (await accounts()).map(({ email }) => email)]).toEqual([
      ['done', { created: 1, skipped: 2 }],
      [people[2].email],
    ])
  })

  test('skips an entry that the database refuses, and makes the rest of its page', async () => {
    const { people, sync, accounts } = await branch(7)
    const [bad, ...good] = people.map(({ email }) => email)
    await holdfast.sql(`ALTER TABLE user_account ADD CONSTRAINT not_them CHECK (email <> '${bad}')`)
    const run = await sync().finally(() => holdfast.sql('ALTER TABLE user_account DROP CONSTRAINT not_them'))

    expect([countsOf(run), run.examples[0]]).toEqual([
      ['done', { created: 6, skipped: 1 }],
      { outcome: 'skipped', person: bad, detail: expect.stringContaining('violates check constraint "not_them"') },
    ])
    expect((await accounts()).map(({ email }) => email).sort()).toEqual(good.sort())
    expect(countsOf(await sync())).toEqual(['done', { created: 1, unchanged: 6 }])
  })

  test('leaves the account to a sign-in that is making it at the same moment', async () => {
    const { id, people, sync, accounts } = await branch(3)
    const waitingAt = (table) =>
      eventually(
        async () =>
          (await holdfast.sql("SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query ~ $1", table))
            .length,
      )

    // The sign-in has written its account, and waits to write the membership. The sync then waits for the sign-in.
    const holder = await closing(holdfast.transaction())
    await holder.query('LOCK membership IN SHARE MODE')
    const signIn = holdfast.signedIn(id, people[1])
    await waitingAt('membership')
    const run = sync()
    await waitingAt('INSERT INTO user_account')
    await holder.query('ROLLBACK')

    const { user } = await signIn
    expect(await run).toMatchObject({ status: 'done', counts: { skipped: 0 } })
    const made = await accounts()
    expect([made.map(rolesOf), made.map((account) => account.id)]).toEqual([
      Array(3).fill(['user']),
      expect.arrayContaining([user.id]),
    ])
    expect(await holdfast.audit({ action: 'user.created', providerId: id })).toHaveLength(3)
  })

  test('stops past 10% and 5 people, and goes on only for the losses that an admin has seen', async () => {
    const { id, sync, disabled, leaveOut } = await branch(70)
    await sync()
    const heldAt = async (count) =>
      leaveOut(count)
        .then(() => sync({ dryRun: true }))
        .then(({ message }) => !!message)
    expect([await heldAt(7), await heldAt(8)]).toEqual([false, true])
    await holdfast.changeProvider(id, { syncLimitPercent: 0 })
    expect([await heldAt(5), await heldAt(6)]).toEqual([false, true])

    const held = await sync()
    expect([held.status, held.message, await disabled()]).toEqual(['held', expect.stringMatching(/^6 of 70 users/), 0])
    await leaveOut(30)
    const wider = await sync({ confirm: held.id })
    expect([wider.status, await disabled(), (await sync({ confirm: held.id })).code]).toEqual([
      'held',
      0,
      'invalidInput',
    ])
    expect([(await sync({ confirm: wider.id })).status, await disabled()]).toEqual(['done', 30])
  })

  test('stops for a mapping that strips many, and for groups that have all vanished', async () => {
    const many = await branch(8)
    const few = await branch(2)
    await Promise.all([many.sync(), few.sync()])
    await holdfast.changeProvider(many.id, { memberRole: { values: { [ldap.group('Staff')]: null } } })
    expect(countsOf(await many.sync())).toEqual(['held', { stripped: 8 }])
    await holdfast.changeProvider(few.id, { config: { groupBaseDn: PEOPLE } })
    const { status, message } = await few.sync()
    expect([status, message, (await few.accounts()).map(rolesOf)]).toEqual([
      'held',
      expect.stringMatching(/No user is in any group/),
      [['user'], ['user']],
    ])
  })

  test('applies nothing from a read that the server cuts short, or that finds nobody', async () => {
    const limited = await closing(OpenLdap.start({ tls: false, pagedLimit: '510' }))
    const cut = await branch(520, { syncLimitPercent: 100 }, limited)
    expect([await cut.sync(), await cut.accounts()]).toMatchObject([{ status: 'failed', applied: 0 }, []])

    const { sync, disabled, leaveOut } = await branch(3)
    await sync()
    await leaveOut(3)
    expect([await sync(), await disabled()]).toMatchObject([
      { status: 'failed', message: expect.stringMatching(/finds nobody/) },
      0,
    ])
  })

  test('runs on its schedule', async () => {
    const { people, accounts, disabled, id } = await branch(2, { syncSeconds: 1 })
    await eventually(async () => (await accounts()).length === 2)
    await ldap.disable(people[0])
    await eventually(async () => (await disabled()) === 1)
    await holdfast.changeProvider(id, { syncSeconds: 0 })
  })

  test('runs from the command line, once at a time, and takes over from an instance that has died', async () => {
    const { id, runs, sync, accounts } = await branch(3)
    const command = (...args) =>
      new Child(process.execPath, [MAIN, 'sync', id, ...args], { cwd: holdfast.dir, env: holdfast.env })
    const dry = command('--dry-run')
    expect([await dry.exited, dry.output, await accounts()]).toEqual([
      0,
      expect.stringMatching(/3 read: 3 created\.\nNothing was changed/),
      [],
    ])

    // As an instance leaves it that dies while it reads.
    await holdfast.sql(
      `INSERT INTO sync_run (id, provider_id, status, dry_run, report, lease_id, lease_until) SELECT 'z', provider_id, 'reading', false, report, 'dead', now() + interval '2 s' FROM sync_run WHERE provider_id = $1`,
      id,
    )
    expect((await sync()).code).toBe('syncUnderWay')
    await holdfast.changeProvider(id, { syncSeconds: 86_400 })
    expect(await accounts()).toEqual([])
    await eventually(async () => (await runs())[0].status === 'done')
    expect((await accounts()).length).toBe(3)
  })

  test('a run whose job is lost is done within seconds', async () => {
    const { id, runs, sync, accounts } = await branch(3)
    await sync({ dryRun: true })
    await holdfast.sql(`DELETE FROM graphile_worker._private_jobs WHERE key = 'directory-sync/' || $1`, id)
    await holdfast.sql(
      `INSERT INTO sync_run (id, provider_id, status, dry_run, report) SELECT 'z' || id, provider_id, 'queued', false, report FROM sync_run WHERE provider_id = $1`,
      id,
    )
    await eventually(async () => (await runs())[0].status === 'done', 'the run', 12)
    expect((await accounts()).length).toBe(3)
  })

  describeWith('chromium')('in the console', () => {
    const open = browsing()

    test('a run that takes a while shows how far it is, here and on the command line', async () => {
      const { id, people, sync, runs, account, leaveOut } = await branch(3)
      await sync()
      await eventually(async () => (await runs())[0].status === 'done')
      await leaveOut(1)
      const page = await open(`${holdfast.url}/admin/providers/${id}?tab=provisioning`)
      await page.signIn(ADMIN)
      await page.sees('3 read, 3 created')

      // The run waits for the account that it has to disable.
      const holder = await closing(holdfast.transaction())
      await holder.query('SELECT FROM user_account WHERE id = $1 FOR UPDATE', [(await account(people[0])).id])
      const command = holdfast.spawn({}, ['sync', id])
      await command.until(() => command.output.includes('Applying: 0 of 1'))
      await page.reload()
      await page.sees('0 of 1 changes')
      await page.getByRole('progressbar', { name: 'Progress' }).waitFor({ state: 'attached' })
      // Three heartbeats come due, and the run's own transaction holds them up.
      await sleep(3000)
      expect(
        await holdfast.sql(
          "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query LIKE '%UPDATE sync_run SET report%'",
        ),
      ).toHaveLength(1)
      await holder.query('ROLLBACK')
      expect(await command.exited).toBe(0)
      await page.sees('1 disabled')
    })

    test('a sync is held and confirmed, and a mapping is previewed, saved and rolled back', async () => {
      const { id, leaveOut, disabled, accounts } = await branch(9)
      const page = await open(`${holdfast.url}/admin/providers/${id}?tab=provisioning`)
      await page.signIn(ADMIN)
      await page.choose('Sync now')
      await page.sees('9 read, 9 created')
      await leaveOut(6)
      await page.choose('Sync now')
      await page.sees('6 of 9 users would be disabled')
      await page.inspect('provider-sync')
      await page.choose('Confirm the sync')
      await page.getByRole('dialog').getByRole('button', { name: 'Confirm the sync' }).click()
      await eventually(async () => (await disabled()) === 6)

      await page.choose('Mapping')
      await page.choose('Remove row 2')
      await page.choose('Preview')
      await page.sees("Of this provider's 3 users, 3 would lose a role.")
      await page.inspect('provider-preview')
      await page.choose('Save')
      await page.sees('Saved.')
      await page.choose('Versions')
      await page.sees('Member role')
      await page.inspect('provider-versions')
      await page.getByRole('button', { name: 'Restore' }).nth(1).click()
      await page.sees('nobody is known to gain or lose anything')
      await page.choose('Roll back')
      await page.sees('Version 2 is restored.')
      expect([
        Object.keys((await holdfast.admin.get(`/api/providers/${id}`)).body.memberRole.values).length,
        (await accounts()).length,
      ]).toEqual([2, 9])
    })
  })
})
