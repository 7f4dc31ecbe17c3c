import { Controller, Get, Res } from '@nestjs/common'
import type { FastifyReply } from 'fastify'
import { Answers } from '../http/openapi.js'
import { Access } from '../http/route-access.js'
import { MetricsExporter } from './metrics-exporter.js'

@Controller('metrics')
export class MetricsController {
  constructor(private readonly exporter: MetricsExporter) {}

  @Get()
  @Access('anyone')
  @Answers(200, 'Prometheus metrics, for HOLDFAST_METRICS_TOKEN, superadmins and auditors')
  async read(@Res() reply: FastifyReply): Promise<void> {
    const { contentType, text } = await this.exporter.scrape(reply.request)
    void reply.type(contentType).send(text)
  }
}
