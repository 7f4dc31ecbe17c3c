import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { timingSafeEqual } from 'node:crypto'
import { collectDefaultMetrics, Gauge, Registry } from 'prom-client'
import { OwedDeliveries } from '../apps/report/owed-deliveries.js'
import { Chores } from '../database/chores.js'
import { Database } from '../database/database.js'
import { SETTINGS, type Settings } from '../environment/settings.js'
import { Problem } from '../http/problems.js'
import { clientOf, type ActorRequest } from '../http/route-access.js'
import { countedMetrics } from '../metrics/across-workers.js'
import { certificatesOf } from '../providers/admin/provider-view.js'
import { ProviderRegistry } from '../providers/provider-registry.js'
import { hashToken } from '../secrets/random-token.js'
import { Callers } from '../sessions/callers.js'

const digestOf = (text: string): Buffer => Buffer.from(hashToken(text))

export interface Scrape {
  contentType: string
  text: string
}

/** Gives the Prometheus metrics to those who may read them. */
@Injectable()
export class MetricsExporter implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    private readonly callers: Callers,
    private readonly chores: Chores,
    private readonly owed: OwedDeliveries,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  onApplicationBootstrap(): void {
    if (!this.chores.areOn) {
      return
    }

    collectDefaultMetrics({ eventLoopMonitoringPrecision: 20 })
    const { changes } = this.db
    const cachesInUse: Gauge = new Gauge({
      name: 'holdfast_caches_in_use',
      help: 'How many processes hear of changes, and so use their caches.',
      collect: () => cachesInUse.set(Number(changes.isHeard)),
    })
  }

  async scrape(request: ActorRequest): Promise<Scrape> {
    await this.requireReader(request)

    // What was counted is most wanted when the database is down.
    const parts = await Promise.all([
      countedMetrics(),
      this.providerMetrics().catch(() => ''),
      this.appMetrics().catch(() => ''),
    ])
    return { contentType: Registry.PROMETHEUS_CONTENT_TYPE, text: parts.join('\n') }
  }

  private async requireReader(request: ActorRequest): Promise<void> {
    if (this.hasMetricsToken(request)) {
      return
    }

    const caller = await this.callers.identify(request)
    if (caller instanceof Problem) {
      throw caller
    }

    const { rights, restriction, scopes } = caller
    if (restriction) {
      throw new Problem(restriction)
    }
    if (scopes || !(rights.isAdmin || rights.isAuditor) || clientOf(request).site.realm.id !== null) {
      throw new Problem('forbidden')
    }
  }

  private hasMetricsToken({ headers }: ActorRequest): boolean {
    const { metricsToken } = this.settings
    if (!metricsToken) {
      return false
    }
    return timingSafeEqual(digestOf(headers.authorization ?? ''), digestOf(`Bearer ${metricsToken}`))
  }

  private async appMetrics(): Promise<string> {
    const gauges = new Registry()
    const stuck = new Gauge({
      name: 'holdfast_stuck_removals',
      help: 'People who have lost access to an app, and whose removal there has failed or is overdue.',
      labelNames: ['app'],
      registers: [gauges],
    })
    for (const { appId, count } of await this.owed.stuckRemovals()) {
      stuck.set({ app: appId }, count)
    }
    return gauges.metrics()
  }

  private async providerMetrics(): Promise<string> {
    const gauges = new Registry()
    const up = new Gauge({
      name: 'holdfast_provider_up',
      help: 'Whether an enabled provider answered when it was last asked.',
      labelNames: ['provider', 'type'],
      registers: [gauges],
    })
    const expiry = new Gauge({
      name: 'holdfast_certificate_expiry_timestamp_seconds',
      help: "When a provider's certificate expires.",
      labelNames: ['provider', 'certificate'],
      registers: [gauges],
    })

    for (const stored of await this.registry.enabled()) {
      const { id: provider, type, lastError } = stored.row
      up.set({ provider, type }, Number(!lastError && !stored.broken))

      const certificates = await certificatesOf(stored, Object.entries(this.registry.readableConfig(stored.row) ?? {}))
      // Of two with one name, the one that expires first is set last.
      for (const { name, notAfter } of certificates.toSorted((a, b) => b.notAfter.localeCompare(a.notAfter))) {
        expiry.set({ provider, certificate: name }, Date.parse(notAfter) / 1000)
      }
    }
    return gauges.metrics()
  }
}
