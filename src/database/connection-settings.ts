import type pg from 'pg'

/**
 * What the code relies on, and a server, a database or a role may have set otherwise: Prisma names the schema `public`,
 * the driver reads only ISO dates, and a read after a lock must see what the lock's last holder wrote.
 */
export const PINNED = `SET DateStyle = 'ISO'; SET default_transaction_isolation = 'read committed';
  SELECT set_config('search_path', 'public, ' || current_setting('search_path'), false)
  WHERE current_setting('search_path') NOT LIKE 'public, %'`

/** For a pool. Prisma writes a time without its zone, and drops the zone of one that it reads. */
export const pinningSettings: pg.PoolConfig = {
  // eslint-disable-next-line @typescript-eslint/no-misused-promises -- the pool waits for it, although its type says not
  onConnect: (client) => client.query(`${PINNED}; SET TimeZone = 'UTC'`),
}
