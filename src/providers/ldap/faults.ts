import {
  ConfidentialityRequiredError,
  InsufficientAccessError,
  InvalidDNSyntaxError,
  NoSuchObjectError,
  ProtocolError,
  ResultCodeError,
  StrongAuthRequiredError,
} from 'ldapts'
import { messageOf } from '../../environment/operator-error.js'
import { portOf } from '../../http/sockets.js'
import { Fault } from '../checklist.js'
import { networkFault } from '../network-faults.js'
import { bindRefusal } from './account-state.js'

const REFERRAL = 10

export function connectionFault(error: unknown, url: URL): Fault {
  if (error instanceof ProtocolError || (error instanceof ResultCodeError && /extended|TLS/i.test(error.message))) {
    return new Fault(
      `${url.host} does not offer StartTLS.`,
      'Give the server a certificate, or use an ldaps:// url without startTls.',
    )
  }
  if (url.protocol === 'ldap:' && /Connection closed|Socket error|timed out/.test(messageOf(error))) {
    return new Fault(
      `${url.hostname}:${portOf(url)} takes a connection, but gives no LDAP answer.`,
      'Check the port in url: one that expects TLS, usually 636, needs ldaps://. If it is right, check that the server is well.',
    )
  }
  return networkFault(error, url, 'url')
}

export function serviceBindFault(error: unknown, url: URL, bindDn = ''): Fault {
  if (error instanceof StrongAuthRequiredError || error instanceof ConfidentialityRequiredError) {
    return new Fault(
      'The server takes no password over an unencrypted connection.',
      'Use an ldaps:// url, or set startTls.',
    )
  }
  if (error instanceof InvalidDNSyntaxError) {
    return new Fault(
      `The server does not take "${bindDn}" as a DN.`,
      'Put the whole DN in bindDn, such as cn=holdfast,ou=services,dc=example,dc=com.',
    )
  }

  const reason = bindRefusal(error)
  if (!reason) {
    return connectionFault(error, url)
  }
  const mistyped = /^(wrong password|no such)/.test(reason)
  return new Fault(
    `The server refused the service account ${bindDn}: ${reason.replace(/^wrong password/, 'wrong name or password')}.`,
    mistyped
      ? 'Check bindDn, and type bindPassword again.'
      : 'Restore the service account in the directory, and update bindPassword if it changed.',
  )
}

/** For a search under the DN in `field`. An error that is not the server's answer is passed on as it is. */
export function searchFault(error: unknown, field: string, base: string, known: string[] = []): unknown {
  if (!(error instanceof ResultCodeError)) {
    return error
  }
  const holds = known.length > 0 ? ` The server holds ${known.join(' and ')}.` : ''
  if (error instanceof NoSuchObjectError || error instanceof InvalidDNSyntaxError || error.code === REFERRAL) {
    return new Fault(
      `${base} does not exist, or the service account may not see it.${holds}`,
      `Correct ${field}, or give the account in bindDn read access to it.`,
    )
  }
  if (error instanceof InsufficientAccessError || /bind must be completed|authentication/i.test(error.message)) {
    return new Fault(`Searching ${base} is not allowed.`, 'Set bindDn and bindPassword to an account that may read it.')
  }

  return new Fault(
    `The search under ${base} failed: ${error.message}.`,
    `Check ${field}, and the server's limits for the account in bindDn.`,
  )
}
