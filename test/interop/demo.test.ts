import { expect, test } from '@jest/globals'
import { outcomeOf, rolesOf, ROOT } from '../harness/holdfast.js'
import { describeWith } from '../harness/suites.js'
import { Visitor } from '../harness/visitor.js'
import { Child, freePort, listens } from '../peers/processes.js'

describeWith('openldap', 'simplesamlphp')('the demo', () => {
  test('signs in whom it prints through all three peers, obeys its commands, and stops', async () => {
    const port = await freePort()
    const demo = new Child(process.execPath, ['--import', 'tsx', 'test/demo.ts'], {
      cwd: ROOT,
      env: { ...process.env, HOLDFAST_PORT: port },
    })
    try {
      await demo.until(() => demo.output.includes('Ctrl-C stops'))
      const [, email, local] = /Locally +(\S+),.* with (\S+),/.exec(demo.output)!
      const first = new Visitor(`http://localhost:${port}`)
      expect((await first.signInWith({ email, password: local })).user.email).toBe(email)
      const [, names, password] = /Through a provider +(.*), with (\S+)/.exec(demo.output)!
      const visitors = names!
        .split(/, | or /)
        .map((username) => Object.assign(new Visitor(`http://localhost:${port}`), { username }))
      for (const [index, id] of ['ldap', 'oidc', 'saml'].entries()) {
        expect(
          (await visitors[index]!.signIn(id, { username: visitors[index]!.username, password })).user.coreIdProvider.id,
        ).toBe(id)
      }
      demo.process.stdin.write('groups ada Leads\ndisable bo\n')
      await demo.until(() => demo.output.endsWith('Done.\nDone.\n'))
      expect((await Promise.all(visitors.map((visitor) => visitor.keepalive()))).map(outcomeOf)).toEqual([
        '204',
        '401 refreshRefused',
        '204',
      ])
      expect(rolesOf((await visitors[0]!.me()).body)).toEqual(['admin'])

      demo.process.stdin.write('leave ada\n')
      await demo.until(() => demo.output.includes('The report is at'))
      expect(
        [...demo.output.matchAll(/^ {2}(\w+) +(removed|unreachable) /gm)].map(([, ...row]) => row.join(' ')),
      ).toEqual(['Forge unreachable', 'Portal removed', 'Tracker removed', 'Wiki removed'])
    } finally {
      expect([await demo.stop('SIGINT'), await listens(port)]).toEqual([0, false])
    }
  })
})
