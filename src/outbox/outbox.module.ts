import { Module } from '@nestjs/common'
import { Lanes } from './lanes.js'
import { Mailer } from './mailer.js'
import { Outbox } from './outbox.js'
import { WebhookSender } from './webhook-sender.js'
import { WebhooksController } from './webhooks.controller.js'
import { Webhooks } from './webhooks.js'

@Module({
  controllers: [WebhooksController],
  providers: [Outbox, Lanes, Mailer, WebhookSender, Webhooks],
  exports: [Outbox, Lanes, Mailer],
})
export class OutboxModule {}
