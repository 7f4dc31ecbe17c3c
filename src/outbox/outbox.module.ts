import { Module } from '@nestjs/common'
import { Mailer } from './mailer.js'
import { Outbox } from './outbox.js'
import { WebhookSender } from './webhook-sender.js'
import { WebhooksController } from './webhooks.controller.js'
import { Webhooks } from './webhooks.js'

@Module({
  controllers: [WebhooksController],
  providers: [Outbox, Mailer, WebhookSender, Webhooks],
  exports: [Outbox, Mailer],
})
export class OutboxModule {}
