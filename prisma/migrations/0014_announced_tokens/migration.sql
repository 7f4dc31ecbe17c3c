-- A token that is deleted before its time. One that has expired is in no cache, so the sweep announces nothing.
CREATE FUNCTION announce_token() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    PERFORM pg_notify('holdfast', CASE WHEN OLD.session_id IS NULL THEN 'token:' || OLD.hash
        ELSE 'user:' || COALESCE((SELECT user_id FROM auth_session WHERE id = OLD.session_id), '') END);
    RETURN NULL;
END $$;
CREATE TRIGGER announce AFTER DELETE ON "app_artifact" FOR EACH ROW
    WHEN (OLD.expires_at > now() AND OLD.app_id IS NOT NULL AND OLD.source IS NULL) EXECUTE FUNCTION announce_token();

-- A provider's row also changes with its health, every minute, which is no reason to forget what apps were told.
CREATE FUNCTION announce_provider_settings() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    PERFORM pg_notify('holdfast', 'provider settings');
    RETURN NULL;
END $$;
CREATE TRIGGER announce_settings AFTER UPDATE ON "auth_provider" FOR EACH ROW
    WHEN ((NEW.revision, NEW.enabled, NEW.ignore_email_verified)
          IS DISTINCT FROM (OLD.revision, OLD.enabled, OLD.ignore_email_verified))
    EXECUTE FUNCTION announce_provider_settings();
