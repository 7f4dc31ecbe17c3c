ALTER TABLE "auth_refresh_token"
    ADD COLUMN "chain_hash" TEXT,
    ADD COLUMN "step" INTEGER NOT NULL DEFAULT 0,
    ADD COLUMN "earlier_uses" TIMESTAMPTZ(3)[];

CREATE UNIQUE INDEX "auth_refresh_token_chain_hash_key" ON "auth_refresh_token"("chain_hash");

-- Differs once any row of the account has been written, added or deleted. It sees what the calling statement sees.
CREATE FUNCTION account_version(person text) RETURNS text LANGUAGE plpgsql STABLE AS $$ BEGIN
    RETURN (SELECT string_agg(part, ' ' ORDER BY part COLLATE "C") FROM (
        SELECT 'account ' || xmin FROM user_account WHERE id = person
        UNION ALL SELECT 'password ' || xmin FROM local_password WHERE user_id = person
        UNION ALL SELECT 'link ' || xmin FROM user_provider_mapping WHERE user_id = person
        UNION ALL SELECT 'membership ' || xmin FROM membership WHERE user_id = person
        UNION ALL SELECT 'totp ' || xmin FROM totp_factor WHERE user_id = person
        UNION ALL SELECT 'passkey ' || xmin FROM passkey WHERE user_id = person) parts (part));
END $$;

-- A statement does not see what was committed between its start and its locks. Each step of a volatile function does.
-- So these two take the locks of src/database/locks.ts and then look, within one statement. Neither waits for a lock.

CREATE FUNCTION lock_if_unchanged(provider text, seen_revision text, person text, seen_version text) RETURNS boolean
LANGUAGE plpgsql VOLATILE AS $$ BEGIN
    PERFORM FROM auth_provider WHERE id = provider AND revision = seen_revision FOR KEY SHARE SKIP LOCKED;
    IF NOT FOUND THEN RETURN false; END IF;
    PERFORM FROM user_account WHERE id = person FOR NO KEY UPDATE SKIP LOCKED;
    IF NOT FOUND THEN RETURN false; END IF;
    RETURN account_version(person) = seen_version;
END $$;

CREATE FUNCTION begin_lone_attempt(attempt text, at_network text, for_account text, guess text, until timestamptz)
RETURNS boolean LANGUAGE plpgsql VOLATILE AS $$ BEGIN
    IF NOT (pg_try_advisory_xact_lock(hashtextextended('throttle:' || at_network, 0))
            AND pg_try_advisory_xact_lock(hashtextextended('throttle:' || for_account, 0))) THEN
        RETURN false;
    END IF;
    INSERT INTO auth_attempt (id, network, account, kind, expires_at)
    SELECT attempt, at_network, for_account, guess, until
    WHERE NOT EXISTS (SELECT FROM auth_attempt WHERE network = at_network OR account = for_account);
    RETURN FOUND;
END $$;
