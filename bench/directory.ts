import { GROUPS, OpenLdap, PEOPLE } from '../test/peers/openldap.js'
import type { Stage } from './stage.js'

export const GROUP_SIZE = 1000

export const branchOf = (name: string): string => `ou=${name},${PEOPLE}`

function ldifOf(name: string, count: number): string {
  const dnOf = (n: number): string => `uid=${name}${n},${branchOf(name)}`
  const entries = [`dn: ${branchOf(name)}\nobjectClass: organizationalUnit\nou: ${name}`]
  for (let n = 0; n < count; n++) {
    entries.push(
      `dn: ${dnOf(n)}\nobjectClass: inetOrgPerson\nuid: ${name}${n}\nmail: ${name}${n}@example.test\ncn: Person ${n}\nsn: ${n}\nuserPassword: password`,
    )
    if (n % GROUP_SIZE > 0) {
      continue
    }
    const members = Array.from({ length: GROUP_SIZE }, (_, index) => `member: ${dnOf(n + index)}`)
    entries.push(
      [`dn: cn=${name}${n},${GROUPS}`, 'objectClass: groupOfNames', `cn: ${name}${n}`, ...members].join('\n'),
    )
  }
  return entries.join('\n\n')
}

/** A real OpenLDAP with a branch of so many people under each name, in groups of a thousand. */
export async function directory(stage: Stage, sizes: Record<string, number>): Promise<OpenLdap> {
  const ldap = stage.keep(await OpenLdap.start({ tls: false }))
  await ldap.load(
    `${Object.entries(sizes)
      .map(([name, count]) => ldifOf(name, count))
      .join('\n\n')}\n`,
  )
  return ldap
}

export const EVERYONE_A_USER = {
  memberRole: { type: 'attribute', attribute: 'groups', values: { Leads: 'admin' }, defaultRole: 'user' },
}
