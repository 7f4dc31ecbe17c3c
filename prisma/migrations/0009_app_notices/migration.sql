ALTER TABLE "app"
    ADD COLUMN "saml" JSONB,
    ADD COLUMN "saml_peer" JSONB,
    ADD COLUMN "provisioning" JSONB,
    ADD COLUMN "sealed_provisioning_token" TEXT;

ALTER TABLE "app_session" ADD COLUMN "saml" JSONB;

ALTER TABLE "outbox"
    ADD COLUMN "lane" TEXT,
    ADD COLUMN "turn" TEXT,
    ADD COLUMN "priority" INTEGER NOT NULL DEFAULT 0;
CREATE INDEX "outbox_kind_lane_priority_next_at_idx" ON "outbox"("kind", "lane", "priority", "next_at");
CREATE INDEX "outbox_turn_idx" ON "outbox"("turn");

CREATE TABLE "outbox_lane" (
    "kind" TEXT NOT NULL,
    "lane" TEXT NOT NULL,
    "lease_id" TEXT,
    "lease_until" TIMESTAMPTZ(3),
    "paused_until" TIMESTAMPTZ(3),
    CONSTRAINT "outbox_lane_pkey" PRIMARY KEY ("kind", "lane")
);

CREATE TABLE "app_account" (
    "app_id" TEXT NOT NULL,
    "user_id" TEXT NOT NULL,
    "email" TEXT NOT NULL,
    "entered_at" TIMESTAMPTZ(3),
    "untold_at" TIMESTAMPTZ(3),
    "has_access" BOOLEAN NOT NULL DEFAULT true,
    "since" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "cause" JSONB,
    "scim_id" TEXT,
    "scim_active" BOOLEAN NOT NULL DEFAULT false,
    "scim_fingerprint" TEXT,
    "scim_groups" TEXT[] DEFAULT ARRAY[]::TEXT[],
    CONSTRAINT "app_account_pkey" PRIMARY KEY ("app_id", "user_id"),
    CONSTRAINT "app_account_app_id_fkey" FOREIGN KEY ("app_id") REFERENCES "app"("id") ON DELETE CASCADE ON UPDATE CASCADE
);
CREATE INDEX "app_account_user_id_idx" ON "app_account"("user_id");
CREATE UNIQUE INDEX "app_account_app_id_scim_id_key" ON "app_account"("app_id", "scim_id");

CREATE TABLE "app_notice" (
    "id" TEXT NOT NULL,
    "app_id" TEXT NOT NULL,
    "user_id" TEXT NOT NULL,
    "session_id" TEXT,
    "channel" TEXT NOT NULL,
    "event" TEXT NOT NULL,
    "ends" TEXT,
    "payload" JSONB NOT NULL,
    "status" TEXT NOT NULL DEFAULT 'pending',
    "attempts" INTEGER NOT NULL DEFAULT 0,
    "last_error" TEXT,
    "learned_at" TIMESTAMPTZ(3),
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "settled_at" TIMESTAMPTZ(3),
    CONSTRAINT "app_notice_pkey" PRIMARY KEY ("id")
);
CREATE INDEX "app_notice_user_id_app_id_idx" ON "app_notice"("user_id", "app_id");
CREATE INDEX "app_notice_status_app_id_channel_id_idx" ON "app_notice"("status", "app_id", "channel", "id");

CREATE TABLE "provisioned_group" (
    "app_id" TEXT NOT NULL,
    "role" TEXT NOT NULL,
    "scim_id" TEXT NOT NULL,
    CONSTRAINT "provisioned_group_pkey" PRIMARY KEY ("app_id", "role"),
    CONSTRAINT "provisioned_group_app_id_fkey" FOREIGN KEY ("app_id") REFERENCES "app"("id") ON DELETE CASCADE ON UPDATE CASCADE
);

CREATE TABLE "provisioning_run" (
    "id" TEXT NOT NULL,
    "app_id" TEXT NOT NULL,
    "status" TEXT NOT NULL,
    "dry_run" BOOLEAN NOT NULL,
    "reads_app" BOOLEAN NOT NULL,
    "actor_id" TEXT,
    "confirms" TEXT,
    "report" JSONB NOT NULL,
    "leavers" TEXT[] DEFAULT ARRAY[]::TEXT[],
    "lease_id" TEXT,
    "lease_until" TIMESTAMPTZ(3),
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "finished_at" TIMESTAMPTZ(3),
    CONSTRAINT "provisioning_run_pkey" PRIMARY KEY ("id"),
    CONSTRAINT "provisioning_run_app_id_fkey" FOREIGN KEY ("app_id") REFERENCES "app"("id") ON DELETE CASCADE ON UPDATE CASCADE
);
CREATE INDEX "provisioning_run_app_id_id_idx" ON "provisioning_run"("app_id", "id");

CREATE TABLE "provisioning_sighting" (
    "run_id" TEXT NOT NULL,
    "scim_id" TEXT NOT NULL,
    "name_key" TEXT,
    "fingerprint" TEXT,
    "active" BOOLEAN NOT NULL DEFAULT false,
    "groups" TEXT[] DEFAULT ARRAY[]::TEXT[],
    CONSTRAINT "provisioning_sighting_pkey" PRIMARY KEY ("run_id", "scim_id"),
    CONSTRAINT "provisioning_sighting_run_id_fkey" FOREIGN KEY ("run_id") REFERENCES "provisioning_run"("id") ON DELETE CASCADE ON UPDATE CASCADE
);
CREATE INDEX "provisioning_sighting_run_id_name_key_idx" ON "provisioning_sighting"("run_id", "name_key");

CREATE TABLE "person_change" (
    "id" TEXT NOT NULL DEFAULT gen_random_uuid(),
    "user_id" TEXT NOT NULL,
    "kind" TEXT NOT NULL,
    "detail" JSONB,
    "is_withdrawal" BOOLEAN NOT NULL DEFAULT false,
    "at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    CONSTRAINT "person_change_pkey" PRIMARY KEY ("id")
);
CREATE INDEX "person_change_user_id_idx" ON "person_change"("user_id");
CREATE INDEX "person_change_is_withdrawal_at_idx" ON "person_change"("is_withdrawal" DESC, "at");

-- What takes access away is noted for every app. The rest matters only to apps that know the person, or provision.
CREATE FUNCTION note_person_change(person text, kind text, detail jsonb, is_withdrawal boolean) RETURNS void
LANGUAGE plpgsql AS $$ BEGIN
    IF current_setting('holdfast.restoring', true) IS DISTINCT FROM 'on'
        AND (EXISTS (SELECT FROM app WHERE is_withdrawal OR provisioning IS NOT NULL)
             OR EXISTS (SELECT FROM app_account WHERE user_id = person)) THEN
        INSERT INTO person_change (user_id, kind, detail, is_withdrawal) VALUES (person, kind, detail, is_withdrawal);
    END IF;
END $$;

CREATE FUNCTION note_account_change() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    PERFORM note_person_change(COALESCE(NEW.id, OLD.id), 'account',
        CASE WHEN TG_OP <> 'INSERT' THEN jsonb_build_object('email', OLD.email, 'host', OLD.host, 'disabled', OLD.disabled) END,
        TG_OP = 'DELETE' OR (TG_OP = 'UPDATE' AND (NEW.disabled OR NEW.host <> OLD.host)));
    RETURN NULL;
END $$;
CREATE TRIGGER note_change AFTER INSERT OR DELETE ON "user_account" FOR EACH ROW EXECUTE FUNCTION note_account_change();
CREATE TRIGGER note_edit AFTER UPDATE ON "user_account" FOR EACH ROW
    WHEN (to_jsonb(NEW) - 'credentials_version' <> to_jsonb(OLD) - 'credentials_version')
    EXECUTE FUNCTION note_account_change();

CREATE FUNCTION note_membership_change() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    PERFORM note_person_change(COALESCE(NEW.user_id, OLD.user_id), 'membership',
        CASE WHEN TG_OP <> 'INSERT' THEN jsonb_build_object('id', OLD.organization_id, 'role', OLD.role) END,
        TG_OP <> 'INSERT');
    RETURN NULL;
END $$;
CREATE TRIGGER note_change AFTER INSERT OR DELETE OR UPDATE OF "role", "department" ON "membership" FOR EACH ROW
    EXECUTE FUNCTION note_membership_change();

CREATE FUNCTION note_link_change() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    PERFORM note_person_change(COALESCE(NEW.user_id, OLD.user_id), 'link', NULL, false);
    RETURN NULL;
END $$;
CREATE TRIGGER note_change AFTER INSERT OR DELETE OR UPDATE OF "asserted_at", "suspended_by" ON "user_provider_mapping"
    FOR EACH ROW EXECUTE FUNCTION note_link_change();

CREATE FUNCTION note_credential_change() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    PERFORM note_person_change(COALESCE(NEW.user_id, OLD.user_id), 'credential', jsonb_build_object('type', TG_ARGV[0],
        'change', CASE TG_OP WHEN 'INSERT' THEN 'create' ELSE lower(TG_OP) END), false);
    RETURN NULL;
END $$;
CREATE TRIGGER note_change AFTER INSERT OR DELETE OR UPDATE OF "changed_at" ON "local_password" FOR EACH ROW
    EXECUTE FUNCTION note_credential_change('password');
CREATE TRIGGER note_change AFTER INSERT OR DELETE ON "totp_factor" FOR EACH ROW
    EXECUTE FUNCTION note_credential_change('totp');
CREATE TRIGGER note_change AFTER INSERT OR DELETE ON "passkey" FOR EACH ROW
    EXECUTE FUNCTION note_credential_change('passkey');

-- Who has entered which app, as far as the sessions and the audit log still say.
INSERT INTO "app_account" (app_id, user_id, email, entered_at, since, untold_at)
SELECT app.id, account.id, account.email, max(entry.at), min(entry.at),
    CASE WHEN app.backchannel_logout_uri IS NULL OR EXISTS (
        SELECT FROM "auth_log" WHERE user_id = account.id AND action = 'app.logout-failed'
            AND position('"' || app.id || '"' IN message) > 0) THEN now() END
FROM (
    SELECT app_id, app_session.user_id, created_at AS at FROM "app_session" JOIN "auth_session" ON id = session_id
    UNION ALL
    SELECT COALESCE(app_id, details ->> 'app'), user_id, created_at FROM "auth_log" WHERE action = 'app.entered'
) entry
JOIN "app" ON app.id = entry.app_id
JOIN "user_account" account ON account.id = entry.user_id
GROUP BY app.id, account.id;

-- The next start works out which of them have lost their access.
INSERT INTO "person_change" (user_id, kind) SELECT DISTINCT user_id, 'upgrade' FROM "app_account";

-- Logouts that are still owed.
INSERT INTO "app_notice" (id, app_id, user_id, session_id, channel, event, ends, payload, attempts, created_at)
SELECT id, owed ->> 'appId', owed ->> 'sub', owed ->> 'sid', 'back-channel-logout', 'logout', 'session',
    owed - 'appId' - 'sub' - 'sid', attempts, created_at
FROM "outbox", LATERAL (SELECT reference::jsonb AS owed WHERE kind = 'app-logout') queued WHERE kind = 'app-logout';
UPDATE "outbox" SET kind = 'back-channel-logout', lane = reference::jsonb ->> 'appId', reference = NULL
WHERE kind = 'app-logout';
