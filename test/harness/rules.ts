const LIVE = 'auth_session s JOIN user_account u ON u.id = s.user_id WHERE s.ended_at IS NULL'
const BOUND = 'user_account u WHERE core_provider_id IS NOT NULL'

/** The design's rules, each as a query for what breaks it. */
const BREACHES = {
  'a bound account has no local credentials': `${BOUND} AND id IN (SELECT user_id FROM local_password
    UNION SELECT user_id FROM totp_factor UNION SELECT user_id FROM passkey UNION SELECT user_id FROM api_key UNION SELECT user_id FROM mail_link)`,
  'a bound account is linked to its provider': `${BOUND} AND NOT EXISTS (SELECT FROM user_provider_mapping WHERE user_id = u.id AND provider_id = core_provider_id)`,
  "a bound account's sessions are its provider's": `${LIVE} AND s.provider_id <> u.core_provider_id`,
  'a disabled account has no session': `${LIVE} AND u.disabled`,
  'a suspended link has no session': `${LIVE} AND (s.user_id, s.provider_id) IN (SELECT user_id, provider_id FROM user_provider_mapping WHERE suspended_by IS NOT NULL)`,
  'no membership is doubled': 'membership GROUP BY user_id, organization_id, provider_id HAVING count(*) > 1',
  'every account was audited as it was made':
    "user_account WHERE id NOT IN (SELECT user_id FROM auth_log WHERE action = 'user.created')",
  'a local superadmin remains':
    '(SELECT) one WHERE NOT EXISTS (SELECT FROM user_account JOIN local_password ON user_id = id WHERE is_admin AND NOT disabled)',
}

/** The rules that the database breaks now. */
export async function brokenRules(holdfast) {
  const queries = Object.values(BREACHES).map(
    (breach, index) => `SELECT ${index} AS index WHERE EXISTS (SELECT FROM ${breach})`,
  )
  return (await holdfast.sql(queries.join(' UNION '))).map(({ index }) => Object.keys(BREACHES)[index])
}
