// Better Auth on PostgreSQL, with joins on. Its rate limit is off, or it would refuse the benchmark.
import { betterAuth } from 'better-auth'
import { getMigrations } from 'better-auth/db/migration'
import { toNodeHandler } from 'better-auth/node'
import { createServer } from 'node:http'
import pg from 'pg'

const { PORT, DATABASE_URL, SECRET, COOKIE_CACHE } = process.env
const database = new pg.Pool({ connectionString: DATABASE_URL, max: 10 })
const options = {
  database,
  secret: SECRET,
  baseURL: `http://127.0.0.1:${PORT}`,
  advanced: { database: { joins: true } },
  telemetry: { enabled: false },
  rateLimit: { enabled: false },
  session: { cookieCache: { enabled: !!COOKIE_CACHE, maxAge: 300 } },
}
await (await getMigrations(options)).runMigrations()
await database.query(`
  INSERT INTO "user" (id, name, email, "emailVerified", "createdAt", "updatedAt")
    SELECT n, 'Person ' || n, 'p' || n || '@example.test', true, now(), now() FROM generate_series(0, 9999) n;
  INSERT INTO session (id, "userId", token, "expiresAt", "createdAt", "updatedAt")
    SELECT n, n, 'token' || n, now() + interval '7 d', now(), now() FROM generate_series(0, 9999) n;
  ANALYZE`)
createServer(toNodeHandler(betterAuth(options))).listen(Number(PORT), '127.0.0.1')
