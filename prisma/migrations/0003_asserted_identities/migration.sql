-- A database of the first two migrations holds UTC times that the server took for its own zone's. This makes them the
-- times that were meant. The audit log, leases and retries went by the server's own clock, and are right.
DO $$
DECLARE held record;
BEGIN
  FOR held IN
    SELECT table_name, string_agg(format('%1$I = %1$I::timestamp AT TIME ZONE ''UTC''', column_name), ', ') AS shifted,
           string_agg(format('%1$I <> %1$I::timestamp AT TIME ZONE ''UTC''', column_name), ' OR ') AS differing
    FROM information_schema.columns
    WHERE table_schema = current_schema() AND data_type = 'timestamp with time zone' AND column_name <> 'lease_until'
      AND table_name IN (
        'api_key', 'auth_attempt', 'auth_known_network', 'auth_provider', 'auth_provider_state', 'auth_refresh_token',
        'auth_replay', 'auth_session', 'auth_ticket', 'department', 'invitation', 'local_password', 'mail_link',
        'membership', 'organization', 'passkey', 'policy', 'recovery_code', 'service_key', 'site', 'totp_factor',
        'user_account', 'user_provider_mapping', 'webhook')
    GROUP BY table_name
  LOOP
    EXECUTE format('UPDATE %I SET %s WHERE %s', held.table_name, held.shifted, held.differing);
  END LOOP;
END $$;

-- AlterTable
ALTER TABLE "user_provider_mapping" ADD COLUMN     "asserted_at" TIMESTAMPTZ(3),
ADD COLUMN     "sealed_identity" TEXT;

-- CreateIndex
CREATE INDEX "auth_log_email_id_idx" ON "auth_log"("email", "id");
