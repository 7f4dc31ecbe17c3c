ALTER TABLE "auth_provider" ADD COLUMN "paused_until" TIMESTAMPTZ(3);

ALTER TABLE "user_account"
    ADD COLUMN "email_unproven" BOOLEAN NOT NULL DEFAULT false,
    ADD COLUMN "email_reclaimed" BOOLEAN NOT NULL DEFAULT false,
    ADD COLUMN "deletion_by_admin" BOOLEAN NOT NULL DEFAULT false;
CREATE INDEX "user_account_is_admin_idx" ON "user_account"("is_admin");

ALTER TABLE "local_password" ADD COLUMN "unused_since" TIMESTAMPTZ(3);

ALTER TABLE "user_provider_mapping"
    ADD COLUMN "governs" BOOLEAN NOT NULL DEFAULT false,
    ADD COLUMN "overruled" BOOLEAN NOT NULL DEFAULT false,
    ADD COLUMN "in_doubt" BOOLEAN NOT NULL DEFAULT false,
    ADD COLUMN "made_account" BOOLEAN NOT NULL DEFAULT false,
    ADD COLUMN "address_key" TEXT,
    ADD COLUMN "checked_at" TIMESTAMPTZ(3);

ALTER TABLE "auth_session"
    ADD COLUMN "generation" INTEGER NOT NULL DEFAULT 0,
    ADD COLUMN "failing_alone_since" TIMESTAMPTZ(3);
CREATE TRIGGER announce_generation AFTER UPDATE OF "generation" ON "auth_session" FOR EACH ROW
    EXECUTE FUNCTION announce_owner();

ALTER TABLE "auth_ticket" ADD COLUMN "source" TEXT;
CREATE INDEX "auth_ticket_source_expires_at_idx" ON "auth_ticket"("source", "expires_at");

ALTER TABLE "app_artifact" ADD COLUMN "source" TEXT;
CREATE INDEX "app_artifact_source_expires_at_idx" ON "app_artifact"("source", "expires_at");

ALTER TABLE "auth_attempt" ADD COLUMN "name" TEXT, ADD COLUMN "kind" TEXT NOT NULL DEFAULT 'password';

ALTER TABLE "auth_log" ADD COLUMN "subject" TEXT, ADD COLUMN "repeats" INTEGER NOT NULL DEFAULT 0;

CREATE TABLE "auth_log_quota" (
    "key" TEXT NOT NULL,
    "count" INTEGER NOT NULL,
    "entry_id" TEXT NOT NULL,
    "expires_at" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "auth_log_quota_pkey" PRIMARY KEY ("key")
);
CREATE INDEX "auth_log_quota_expires_at_idx" ON "auth_log_quota"("expires_at");

CREATE TABLE "pending_upgrade" (
    "name" TEXT NOT NULL,

    CONSTRAINT "pending_upgrade_pkey" PRIMARY KEY ("name")
);

ALTER TABLE "policy" ADD COLUMN "kept_defaults" JSONB;

ALTER TABLE "site"
    ADD COLUMN "forward_auth" BOOLEAN NOT NULL DEFAULT false,
    ADD COLUMN "seen_behind_proxy" BOOLEAN NOT NULL DEFAULT false;

ALTER TABLE "api_key" ADD COLUMN "provider_id" TEXT NOT NULL DEFAULT 'local';

-- What is stored gets its source. One notice for all of it is enough.
ALTER TABLE "user_provider_mapping" DISABLE TRIGGER announce;

-- The audit log says which provider made an account. Where that entry is gone, the two rows were made together.
UPDATE "user_provider_mapping" link SET
    made_account = known.made,
    address_key = CASE WHEN NOT known.renamed THEN known.email_key END,
    governs = (known.made AND known.type = 'ldap' AND NOT known.released) OR known.listed
FROM (
    SELECT link.user_id, link.provider_id, account.email_key, provider.type,
        COALESCE(events.maker = link.provider_id, link.created_at < account.created_at + interval '2 s') AS made,
        COALESCE(events.renamed, false) AS renamed,
        COALESCE(events.released, false) AS released,
        link.provisional OR link.scim_modified_at IS NOT NULL OR link.suspended_by IS NOT NULL
            OR EXISTS (SELECT FROM sync_run WHERE sync_run.provider_id = link.provider_id AND status = 'done'
                       AND NOT dry_run AND sync_run.created_at > link.created_at) AS listed
    FROM "user_provider_mapping" link
    JOIN "user_account" account ON account.id = link.user_id
    JOIN "auth_provider" provider ON provider.id = link.provider_id
    LEFT JOIN (
        SELECT user_id,
            min(COALESCE(provider_id, '')) FILTER (WHERE action = 'user.created') AS maker,
            bool_or(details -> 'changes' -> 'email' IS NOT NULL) FILTER (WHERE action = 'user.updated') AS renamed,
            bool_or(action = 'user.unbound') AS released
        FROM "auth_log" WHERE action IN ('user.created', 'user.updated', 'user.unbound') GROUP BY user_id
    ) events ON events.user_id = link.user_id
    WHERE link.provider_id <> 'local'
) known
WHERE (known.user_id, known.provider_id) = (link.user_id, link.provider_id);

ALTER TABLE "user_provider_mapping" ENABLE TRIGGER announce;
NOTIFY holdfast, 'all';

-- A key comes from the provider of the session that made it.
UPDATE "api_key" SET provider_id = signed_in.provider_id
FROM "auth_log" made
JOIN "auth_log" signed_in ON signed_in.action = 'auth.login.succeeded'
    AND signed_in.user_id = made.user_id AND signed_in.session_id = made.session_id
WHERE made.action = 'api-key.created' AND made.user_id = api_key.user_id AND made.details ->> 'id' = api_key.id
    AND signed_in.provider_id IS NOT NULL;

UPDATE "user_account" SET deletion_by_admin = true
WHERE planned_deletion IS NOT NULL AND id <> (
    SELECT actor_id FROM "auth_log"
    WHERE user_id = user_account.id AND action = 'user.updated' AND details -> 'changes' -> 'plannedDeletion' IS NOT NULL
    ORDER BY id DESC LIMIT 1);

-- A password that still waits for its forced change gets its time from now.
UPDATE "local_password" SET unused_since = now()
WHERE must_change AND NOT imported AND user_id NOT IN (SELECT id FROM "user_account" WHERE is_admin);

-- An install that has accounts keeps its password rules.
INSERT INTO "policy" (id, value, kept_defaults)
SELECT 1, '{}', '{"passwordPolicy": {"refuseCommon": false, "passphraseLength": 0}}' WHERE EXISTS (SELECT FROM "user_account")
ON CONFLICT (id) DO UPDATE SET kept_defaults = excluded.kept_defaults;

INSERT INTO "pending_upgrade" (name) SELECT 'sources-of-access' WHERE EXISTS (SELECT FROM "user_account");
