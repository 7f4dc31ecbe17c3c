-- AlterTable
ALTER TABLE "user_provider_mapping" ADD COLUMN     "asserted_at" TIMESTAMPTZ(3),
ADD COLUMN     "sealed_identity" TEXT;

-- CreateIndex
CREATE INDEX "auth_log_email_id_idx" ON "auth_log"("email", "id");
