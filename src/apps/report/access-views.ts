import { z } from 'zod'
import type { AppNotice } from '../../database/generated/client.js'
import { timestamp } from '../../http/openapi.js'
import { LOSS_REASONS, type LossReason } from '../delivery/access-loss.js'
import { CHANNEL_NAMES, type Channel } from '../delivery/channels.js'
import { hasFailed, STATUSES } from './access-status.js'

const optionalText = z.string().nullable()

export const deliveryView = z.object({
  id: z.string(),
  channel: z.enum(Object.keys(CHANNEL_NAMES) as Channel[]),
  event: z.string(),
  status: z
    .enum(['pending', 'confirmed', 'failed', 'untold'])
    .describe('`untold`: the channel was removed before it was sent.'),
  attempts: z.number(),
  error: optionalText,
  createdAt: timestamp,
  confirmedAt: timestamp.nullable(),
  nextAttemptAt: timestamp.nullable(),
})

const causeView = z.object({
  reason: z.enum(Object.keys(LOSS_REASONS) as LossReason[]),
  message: z.string(),
  action: optionalText.describe('Of the audit entry that was written with the change.'),
  auditId: optionalText,
  providerId: optionalText.describe('The provider whose word it was.'),
  actorId: optionalText.describe('The admin who did it.'),
})

export const appAccessView = z.object({
  appId: z.string(),
  appName: z.string(),
  protocol: z.string(),
  status: z.enum(STATUSES),
  since: timestamp.describe(
    'When Holdfast learned that they lost access. For `active`, since when it has known of it.',
  ),
  detail: z.string(),
  cause: causeView.nullable(),
  confirmedAt: timestamp.nullable().describe("For `removed`, the app's last confirmation."),
  lastEnteredAt: timestamp.nullable(),
  deliveries: z.array(deliveryView),
})

export const accessReport = z.object({
  userId: z.string(),
  email: z.string(),
  generatedAt: timestamp,
  items: z.array(appAccessView),
  nextCursor: z.null(),
})

export const owedView = deliveryView.extend({ appId: z.string(), userId: z.string(), email: optionalText })

export const stuckView = z.object({
  appId: z.string(),
  count: z.number().describe('People who have lost access, and whose removal the app has not confirmed.'),
  since: timestamp.describe('When the first of them lost it.'),
  error: optionalText,
  isHeld: z.boolean().describe('A pass waits for an admin.'),
  users: z.array(z.object({ id: z.string(), email: z.string() })).describe('The first few.'),
})

export type DeliveryView = z.infer<typeof deliveryView>
export type AppAccessView = z.infer<typeof appAccessView>
export type AccessReportView = z.infer<typeof accessReport>
export type OwedView = z.infer<typeof owedView>
export type StuckView = z.infer<typeof stuckView>

export const viewOfDelivery = (notice: AppNotice, nextAt: Date | undefined): DeliveryView => ({
  id: notice.id,
  channel: notice.channel as Channel,
  event: notice.event,
  status: hasFailed(notice) ? 'failed' : (notice.status as DeliveryView['status']),
  attempts: notice.attempts,
  error: notice.lastError,
  createdAt: notice.createdAt.toISOString(),
  confirmedAt: (notice.status === 'confirmed' && notice.settledAt?.toISOString()) || null,
  nextAttemptAt: (notice.status === 'pending' && nextAt?.toISOString()) || null,
})
