import { Controller, Get, Inject, Res, type OnApplicationBootstrap } from '@nestjs/common'
import type { FastifyReply } from 'fastify'
import { timingSafeEqual } from 'node:crypto'
import { collectDefaultMetrics, Gauge, Registry } from 'prom-client'
import { Chores } from '../database/chores.js'
import { Database } from '../database/database.js'
import { Access, clientOf, type ActorRequest } from '../http/route-access.js'
import { Answers } from '../http/openapi.js'
import { Problem } from '../http/problems.js'
import { countedMetrics } from '../metrics/across-workers.js'
import { certificatesOf } from '../providers/admin/provider-view.js'
import { ProviderRegistry } from '../providers/provider-registry.js'
import { hashToken } from '../secrets/random-token.js'
import { Callers } from '../sessions/callers.js'
import { SETTINGS, type Settings } from '../environment/settings.js'

const digestOf = (text: string): Buffer => Buffer.from(hashToken(text))

@Controller('metrics')
export class MetricsController implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    private readonly callers: Callers,
    private readonly chores: Chores,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  onApplicationBootstrap(): void {
    if (!this.chores.areOn) {
      return
    }
    collectDefaultMetrics({ eventLoopMonitoringPrecision: 20 })
    const { changes } = this.db
    const help = 'How many processes hear of changes, and so use their caches.'
    const hearing: Gauge = new Gauge({
      name: 'holdfast_caches_in_use',
      help,
      collect: () => hearing.set(Number(changes.isHeard)),
    })
  }

  @Get()
  @Access('anyone')
  @Answers(200, 'Prometheus metrics, for HOLDFAST_METRICS_TOKEN, superadmins and auditors')
  async read(@Res() reply: FastifyReply): Promise<void> {
    await this.requireReader(reply.request)
    // What was counted is most wanted when the database is down.
    const parts = await Promise.all([countedMetrics(), this.ofProviders().catch(() => '')])
    void reply.type(Registry.PROMETHEUS_CONTENT_TYPE).send(parts.join('\n'))
  }

  private async requireReader(request: ActorRequest): Promise<void> {
    const { metricsToken } = this.settings
    if (
      metricsToken &&
      timingSafeEqual(digestOf(request.headers.authorization ?? ''), digestOf(`Bearer ${metricsToken}`))
    ) {
      return
    }

    const known = await this.callers.identify(request)
    if (known instanceof Problem) {
      throw known
    }
    const { rights, restriction, scopes } = known
    if (restriction) {
      throw new Problem(restriction)
    }
    if (scopes || !(rights.isAdmin || rights.isAuditor) || clientOf(request).site.realm.id !== null) {
      throw new Problem('forbidden')
    }
  }

  private async ofProviders(): Promise<string> {
    const registers = [new Registry()] as [Registry]
    const gauge = (name: string, help: string, labelNames: string[]): Gauge =>
      new Gauge({ name, help, labelNames, registers })
    const up = gauge('holdfast_provider_up', 'Whether an enabled provider answered when it was last asked.', [
      'provider',
      'type',
    ])
    const expiry = gauge('holdfast_certificate_expiry_timestamp_seconds', "When a provider's certificate expires.", [
      'provider',
      'certificate',
    ])
    for (const stored of await this.registry.enabled()) {
      const { id: provider, type, lastError } = stored.row
      up.set({ provider, type }, Number(!lastError && !stored.broken))
      const certificates = await certificatesOf(stored, Object.entries(this.registry.readableConfig(stored.row) ?? {}))
      // Of two with one name, the one that expires first is set last.
      for (const { name, notAfter } of certificates.toSorted((a, b) => b.notAfter.localeCompare(a.notAfter))) {
        expiry.set({ provider, certificate: name }, Date.parse(notAfter) / 1000)
      }
    }
    return registers[0].metrics()
  }
}
