-- AlterTable
ALTER TABLE "auth_provider" ADD COLUMN     "background_recheck_rate" INTEGER NOT NULL DEFAULT 10,
ADD COLUMN     "background_recheck_seconds" INTEGER NOT NULL DEFAULT 600,
ADD COLUMN     "sync_limit_people" INTEGER NOT NULL DEFAULT 5,
ADD COLUMN     "sync_limit_percent" INTEGER NOT NULL DEFAULT 10,
ADD COLUMN     "sync_seconds" INTEGER NOT NULL DEFAULT 0;

-- AlterTable
ALTER TABLE "user_account" ADD COLUMN     "disabled_by" TEXT,
ADD COLUMN     "email_unverified" BOOLEAN NOT NULL DEFAULT false;

-- AlterTable
ALTER TABLE "user_provider_mapping" ADD COLUMN     "provisional" BOOLEAN NOT NULL DEFAULT false,
ADD COLUMN     "scim_deleted" BOOLEAN NOT NULL DEFAULT false,
ADD COLUMN     "scim_external_id" TEXT,
ADD COLUMN     "scim_modified_at" TIMESTAMPTZ(3),
ADD COLUMN     "scim_name" TEXT,
ADD COLUMN     "sealed_pushed" TEXT,
ADD COLUMN     "sealed_resource" TEXT,
ADD COLUMN     "suspended_by" TEXT;

-- AlterTable
ALTER TABLE "auth_session" ADD COLUMN     "background_failed_at" TIMESTAMPTZ(3);

-- CreateTable
CREATE TABLE "auth_provider_version" (
    "provider_id" TEXT NOT NULL,
    "number" INTEGER NOT NULL,
    "sealed" TEXT NOT NULL,
    "changed" TEXT[],
    "author" TEXT,
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "auth_provider_version_pkey" PRIMARY KEY ("provider_id","number")
);

-- CreateTable
CREATE TABLE "signing_key" (
    "id" TEXT NOT NULL,
    "purpose" TEXT NOT NULL,
    "alg" TEXT NOT NULL,
    "sealed" TEXT NOT NULL,
    "active_at" TIMESTAMPTZ(3) NOT NULL,
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "signing_key_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "sync_run" (
    "id" TEXT NOT NULL,
    "provider_id" TEXT NOT NULL,
    "status" TEXT NOT NULL,
    "dry_run" BOOLEAN NOT NULL,
    "actor_id" TEXT,
    "confirms" TEXT,
    "report" JSONB NOT NULL,
    "lease_id" TEXT,
    "lease_until" TIMESTAMPTZ(3),
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "finished_at" TIMESTAMPTZ(3),

    CONSTRAINT "sync_run_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "sync_page" (
    "id" TEXT NOT NULL,
    "run_id" TEXT NOT NULL,
    "seen" TEXT[],
    "losing" TEXT[],
    "sealed" TEXT,

    CONSTRAINT "sync_page_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "scim_token" (
    "provider_id" TEXT NOT NULL,
    "hash" TEXT NOT NULL,
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "last_used_at" TIMESTAMPTZ(3),

    CONSTRAINT "scim_token_pkey" PRIMARY KEY ("provider_id")
);

-- CreateTable
CREATE TABLE "scim_group" (
    "id" TEXT NOT NULL,
    "provider_id" TEXT NOT NULL,
    "display_name" TEXT NOT NULL,
    "external_id" TEXT,
    "name_key" TEXT NOT NULL,
    "external_key" TEXT,
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "modified_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "scim_group_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "scim_member" (
    "group_id" TEXT NOT NULL,
    "user_id" TEXT NOT NULL,
    "provider_id" TEXT NOT NULL,

    CONSTRAINT "scim_member_pkey" PRIMARY KEY ("group_id","user_id")
);

-- CreateTable
CREATE TABLE "app" (
    "id" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "enabled" BOOLEAN NOT NULL,
    "site_id" TEXT,
    "secret_hash" TEXT,
    "grant_types" TEXT[],
    "redirect_uris" TEXT[],
    "post_logout_redirect_uris" TEXT[],
    "backchannel_logout_uri" TEXT,
    "access" JSONB NOT NULL,
    "require_pkce" BOOLEAN NOT NULL,
    "signing_algorithm" TEXT NOT NULL,
    "allow_insecure" BOOLEAN NOT NULL,
    "last_error" TEXT,
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "app_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "app_session" (
    "app_id" TEXT NOT NULL,
    "session_id" TEXT NOT NULL,
    "user_id" TEXT NOT NULL,

    CONSTRAINT "app_session_pkey" PRIMARY KEY ("session_id","app_id")
);

-- CreateTable
CREATE TABLE "app_artifact" (
    "hash" TEXT NOT NULL,
    "sealed" TEXT NOT NULL,
    "app_id" TEXT,
    "session_id" TEXT,
    "grant_id" TEXT,
    "consumed_at" TIMESTAMPTZ(3),
    "expires_at" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "app_artifact_pkey" PRIMARY KEY ("hash")
);

-- CreateIndex
CREATE INDEX "sync_run_provider_id_id_idx" ON "sync_run"("provider_id", "id");

-- CreateIndex
CREATE INDEX "sync_page_run_id_id_idx" ON "sync_page"("run_id", "id");

-- CreateIndex
CREATE UNIQUE INDEX "scim_token_hash_key" ON "scim_token"("hash");

-- CreateIndex
CREATE INDEX "scim_group_provider_id_external_key_idx" ON "scim_group"("provider_id", "external_key");

-- CreateIndex
CREATE UNIQUE INDEX "scim_group_provider_id_name_key_key" ON "scim_group"("provider_id", "name_key");

-- CreateIndex
CREATE INDEX "scim_member_user_id_provider_id_idx" ON "scim_member"("user_id", "provider_id");

-- CreateIndex
CREATE INDEX "app_session_app_id_idx" ON "app_session"("app_id");

-- CreateIndex
CREATE INDEX "app_artifact_session_id_app_id_idx" ON "app_artifact"("session_id", "app_id");

-- CreateIndex
CREATE INDEX "app_artifact_grant_id_idx" ON "app_artifact"("grant_id");

-- CreateIndex
CREATE INDEX "app_artifact_expires_at_idx" ON "app_artifact"("expires_at");

-- CreateIndex
CREATE INDEX "user_provider_mapping_provider_id_scim_external_id_idx" ON "user_provider_mapping"("provider_id", "scim_external_id");

-- CreateIndex
CREATE INDEX "user_provider_mapping_provider_id_user_id_idx" ON "user_provider_mapping"("provider_id", "user_id");

-- CreateIndex
CREATE UNIQUE INDEX "user_provider_mapping_provider_id_scim_name_key" ON "user_provider_mapping"("provider_id", "scim_name");

-- CreateIndex
CREATE INDEX "auth_session_provider_id_ended_at_rechecked_at_idx" ON "auth_session"("provider_id", "ended_at", "rechecked_at");

-- AddForeignKey
ALTER TABLE "auth_provider_version" ADD CONSTRAINT "auth_provider_version_provider_id_fkey" FOREIGN KEY ("provider_id") REFERENCES "auth_provider"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "sync_run" ADD CONSTRAINT "sync_run_provider_id_fkey" FOREIGN KEY ("provider_id") REFERENCES "auth_provider"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "sync_page" ADD CONSTRAINT "sync_page_run_id_fkey" FOREIGN KEY ("run_id") REFERENCES "sync_run"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "scim_token" ADD CONSTRAINT "scim_token_provider_id_fkey" FOREIGN KEY ("provider_id") REFERENCES "auth_provider"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "scim_group" ADD CONSTRAINT "scim_group_provider_id_fkey" FOREIGN KEY ("provider_id") REFERENCES "auth_provider"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "scim_member" ADD CONSTRAINT "scim_member_group_id_fkey" FOREIGN KEY ("group_id") REFERENCES "scim_group"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "scim_member" ADD CONSTRAINT "scim_member_user_id_provider_id_fkey" FOREIGN KEY ("user_id", "provider_id") REFERENCES "user_provider_mapping"("user_id", "provider_id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "app" ADD CONSTRAINT "app_site_id_fkey" FOREIGN KEY ("site_id") REFERENCES "site"("id") ON DELETE RESTRICT ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "app_session" ADD CONSTRAINT "app_session_app_id_fkey" FOREIGN KEY ("app_id") REFERENCES "app"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "app_session" ADD CONSTRAINT "app_session_session_id_fkey" FOREIGN KEY ("session_id") REFERENCES "auth_session"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "app_artifact" ADD CONSTRAINT "app_artifact_app_id_fkey" FOREIGN KEY ("app_id") REFERENCES "app"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "app_artifact" ADD CONSTRAINT "app_artifact_session_id_app_id_fkey" FOREIGN KEY ("session_id", "app_id") REFERENCES "app_session"("session_id", "app_id") ON DELETE CASCADE ON UPDATE CASCADE;

