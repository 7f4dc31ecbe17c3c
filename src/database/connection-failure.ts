import { codeOf, messageOf } from '../environment/operator-error.js'

const UNKNOWN_ISSUER = /SELF_SIGNED_CERT|^UNABLE_TO_(VERIFY_LEAF_SIGNATURE|GET_ISSUER_CERT)|^CERT_SIGNATURE_FAILURE/

/** Why a first connection failed, and what to change. `setting` is the one that holds its URL. */
export function explainConnectionFailure(error: unknown, setting = 'DATABASE_URL'): string {
  const code = String(codeOf(error))
  const cause = messageOf(error).replace(/(; if the root CA is installed.*|[.\s]+)$/, '')
  if (UNKNOWN_ISSUER.test(code)) {
    return `PostgreSQL's TLS certificate is not from a CA that Holdfast trusts (${cause}). Save your database's CA certificate as a PEM file, and name it in HOLDFAST_DATABASE_SSLROOTCERT, or as sslrootcert in ${setting}.`
  }
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    return `PostgreSQL's TLS certificate is for another host (${cause}). Connect by a name that it has, or give its CA with the sslmode verify-ca, which does not check the name.`
  }
  if (code.startsWith('CERT_')) {
    return `PostgreSQL's TLS certificate is not valid (${cause}). Renew it, or check this machine's clock.`
  }
  if (cause === 'The server does not support SSL connections') {
    return 'PostgreSQL does not offer TLS. Turn it on there, or set the sslmode to disable.'
  }
  if (code === '28000' && /no encryption|SSL off/.test(cause)) {
    return `PostgreSQL refused the connection (${cause}). If it demands TLS, set the sslmode to verify-full.`
  }
  if (code === 'ERR_INVALID_URL') {
    return `${setting} is not a valid URL. Percent-encode any #, / or ? in its password, as %23, %2F or %3F.`
  }
  if ((error as { syscall?: string }).syscall === 'open') {
    return `A certificate or key file that ${setting} names cannot be read: ${cause}.`
  }
  return `PostgreSQL cannot be reached: ${cause}. Check ${setting}.`
}
