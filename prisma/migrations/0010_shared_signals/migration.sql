ALTER TABLE "auth_provider"
    ADD COLUMN "signals" JSONB,
    ADD COLUMN "sealed_signals" TEXT;

ALTER TABLE "user_provider_mapping" ADD COLUMN "signalled_at" TIMESTAMPTZ(3);
CREATE INDEX "user_provider_mapping_provider_id_address_key_idx" ON "user_provider_mapping"("provider_id", "address_key");

CREATE TABLE "signal_source" (
    "provider_id" TEXT NOT NULL,
    "issuer" TEXT NOT NULL,
    "stream_id" TEXT,
    "audience" TEXT[] DEFAULT ARRAY[]::TEXT[],
    "poll_url" TEXT,
    "checked_revision" TEXT,
    "checked_at" TIMESTAMPTZ(3),
    "verification_state" TEXT,
    "verified_at" TIMESTAMPTZ(3),
    "last_event_type" TEXT,
    "last_event_at" TIMESTAMPTZ(3),
    "last_error" TEXT,
    "last_error_at" TIMESTAMPTZ(3),
    "failing" BOOLEAN NOT NULL DEFAULT false,
    "next_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "lease_id" TEXT,
    "lease_until" TIMESTAMPTZ(3),
    CONSTRAINT "signal_source_pkey" PRIMARY KEY ("provider_id"),
    CONSTRAINT "signal_source_provider_id_fkey" FOREIGN KEY ("provider_id") REFERENCES "auth_provider"("id")
        ON DELETE CASCADE ON UPDATE CASCADE
);

ALTER TABLE "app_account" ADD COLUMN "told_claims" JSONB;

CREATE TABLE "app_stream" (
    "id" TEXT NOT NULL,
    "app_id" TEXT NOT NULL,
    "description" TEXT,
    "status" TEXT NOT NULL DEFAULT 'enabled',
    "status_reason" TEXT,
    "events_requested" TEXT[] DEFAULT ARRAY[]::TEXT[],
    "push_url" TEXT,
    "sealed_authorization" TEXT,
    "verification_asked_at" TIMESTAMPTZ(3),
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    CONSTRAINT "app_stream_pkey" PRIMARY KEY ("id"),
    CONSTRAINT "app_stream_app_id_fkey" FOREIGN KEY ("app_id") REFERENCES "app"("id") ON DELETE CASCADE ON UPDATE CASCADE
);
CREATE UNIQUE INDEX "app_stream_app_id_key" ON "app_stream"("app_id");
