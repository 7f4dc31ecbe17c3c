import { GROUPS, PEOPLE, SERVICE, SERVICE_PASSWORD } from './openldap.js'

export const LDAP_MAPPER = 'org.keycloak.storage.ldap.mappers.LDAPStorageMapper'

const asLists = (config) => Object.fromEntries(Object.entries(config).map(([key, value]) => [key, [value]]))

/** What Keycloak's console asks for, to use the tests' OpenLDAP. */
export const directoryConfig = (ldap, config = {}) =>
  asLists({
    vendor: 'other',
    connectionUrl: ldap.url,
    bindDn: SERVICE,
    bindCredential: SERVICE_PASSWORD,
    editMode: 'READ_ONLY',
    usersDn: PEOPLE,
    usernameLDAPAttribute: 'uid',
    rdnLDAPAttribute: 'uid',
    uuidLDAPAttribute: 'entryUUID',
    userObjectClasses: 'inetOrgPerson',
    ...config,
  })

export const GROUP_MAPPER = {
  name: 'groups',
  providerId: 'group-ldap-mapper',
  config: asLists({
    'groups.dn': GROUPS,
    'group.name.ldap.attribute': 'cn',
    'group.object.classes': 'groupOfNames',
    'membership.ldap.attribute': 'member',
    'membership.attribute.type': 'DN',
    'preserve.group.inheritance': 'false',
    'membership.user.ldap.attribute': 'uid',
    'user.roles.retrieve.strategy': 'LOAD_GROUPS_BY_MEMBER_ATTRIBUTE',
    mode: 'READ_ONLY',
  }),
}

/** User federation, Add LDAP provider, with a mapper for its groups. Gives its id. */
export async function federate(realm, ldap, config = {}) {
  const providerType = 'org.keycloak.storage.UserStorageProvider'
  const parentId = await realm.admin('POST', '/components', {
    name: 'ldap',
    providerId: 'ldap',
    providerType,
    config: directoryConfig(ldap, config),
  })
  await realm.admin('POST', '/components', { ...GROUP_MAPPER, parentId, providerType: LDAP_MAPPER })
  return parentId
}
