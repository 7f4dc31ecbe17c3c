CREATE TABLE "instance" (
    "id" TEXT NOT NULL,
    "host" TEXT NOT NULL,
    "pid" INTEGER NOT NULL,
    "release" TEXT NOT NULL,
    "key_ids" TEXT[],
    "sealing_key_id" TEXT NOT NULL,
    "started_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "seen_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "instance_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "managed_record" (
    "section" TEXT NOT NULL,
    "id" TEXT NOT NULL,

    CONSTRAINT "managed_record_pkey" PRIMARY KEY ("section","id")
);

-- A server without pg_trgm, or a role that may not install it, searches users without an index.
DO $$ BEGIN
    CREATE EXTENSION IF NOT EXISTS pg_trgm;
    CREATE INDEX "user_account_email_idx" ON "user_account" USING GIN ("email" gin_trgm_ops);
    CREATE INDEX "user_account_name_idx" ON "user_account" USING GIN ("name" gin_trgm_ops);
EXCEPTION WHEN insufficient_privilege OR feature_not_supported OR undefined_file OR undefined_object THEN NULL;
END $$;

-- Whatever an instance may have cached announces its changes, whoever makes them. See src/database/changes.ts.
CREATE FUNCTION announce_table() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    PERFORM pg_notify('holdfast', TG_TABLE_NAME);
    RETURN NULL;
END $$;

CREATE FUNCTION announce_user() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    PERFORM pg_notify('holdfast', 'user:' || OLD.id);
    RETURN NULL;
END $$;

CREATE FUNCTION announce_owner() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    IF OLD.user_id IS NOT NULL THEN PERFORM pg_notify('holdfast', 'user:' || OLD.user_id); END IF;
    IF NEW.user_id IS NOT NULL THEN PERFORM pg_notify('holdfast', 'user:' || NEW.user_id); END IF;
    RETURN NULL;
END $$;

DO $$ DECLARE name text; BEGIN
    FOREACH name IN ARRAY '{auth_provider,department,organization,policy,service_key,signing_key,site}'::text[] LOOP
        EXECUTE format('CREATE TRIGGER announce AFTER INSERT OR UPDATE OR DELETE ON %I
                        FOR EACH ROW EXECUTE FUNCTION announce_table()', name);
    END LOOP;
    FOREACH name IN ARRAY '{local_password,membership,passkey,totp_factor,user_provider_mapping}'::text[] LOOP
        EXECUTE format('CREATE TRIGGER announce AFTER INSERT OR UPDATE OR DELETE ON %I
                        FOR EACH ROW EXECUTE FUNCTION announce_owner()', name);
    END LOOP;
END $$;

CREATE TRIGGER announce AFTER UPDATE OR DELETE ON "user_account" FOR EACH ROW EXECUTE FUNCTION announce_user();

-- A keepalive announces nothing: it only makes a session last longer, and commits that notify go one at a time.
CREATE TRIGGER announce AFTER UPDATE ON "auth_session" FOR EACH ROW
    WHEN (NEW.idle_expires_at < OLD.idle_expires_at
          OR (NEW.ended_at, NEW.restriction, NEW.user_id, NEW.realm_id)
             IS DISTINCT FROM (OLD.ended_at, OLD.restriction, OLD.user_id, OLD.realm_id))
    EXECUTE FUNCTION announce_owner();

CREATE TRIGGER announce_deletion AFTER DELETE ON "auth_session" FOR EACH ROW
    WHEN (OLD.ended_at IS NULL) EXECUTE FUNCTION announce_owner();
