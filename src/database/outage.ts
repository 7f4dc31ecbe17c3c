import { codeOf, messageOf } from '../environment/operator-error.js'

/** Of the socket, of Prisma, and PostgreSQL's classes for connections, resources, shutdowns and its disk. */
const CODES = /^(ECONN(REFUSED|RESET)|EPIPE|ETIMEDOUT|P10(01|02|08|17)|P20(24|28|37)|(08|53|57|58)\w{3})$/

// The driver's own errors have no code, and Prisma passes some of the others on as text.
const MESSAGES =
  /ConnectionClosed|DatabaseNotReachable|SocketTimeout|TooManyConnections|Connection terminated|connection error and is not queryable|timeout exceeded when trying to connect|Query read timeout|Can't reach database server|Server has closed the connection|the database system is|terminating connection|could not (write|extend)|ECONNRE|EPIPE/

/** Whether a query failed because the database is away, slow or full, so that trying again later may help. */
export const isDatabaseOutage = (error: unknown): boolean =>
  CODES.test(String(codeOf(error) ?? codeOf((error as Error | undefined)?.cause))) || MESSAGES.test(messageOf(error))
