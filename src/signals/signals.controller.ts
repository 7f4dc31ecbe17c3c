import { Body, Controller, Get, Param, Post, Res } from '@nestjs/common'
import { RouteConfig } from '@nestjs/platform-fastify'
import { ApiBody, ApiConsumes, ApiResponse } from '@nestjs/swagger'
import type { FastifyReply } from 'fastify'
import { Answers } from '../http/openapi.js'
import { Access, Caller, From, type Actor, type Client } from '../http/route-access.js'
import type { BodyOptions } from '../http/server.js'
import { refusalView } from './refusal.js'
import { SignalReceiver } from './signal-receiver.js'
import { SignalSources, sourceView, type SourceView } from './signal-sources.js'
import { TOKEN_TYPE } from './vocabulary.js'

@Controller('api')
export class SignalsController {
  constructor(
    private readonly receiver: SignalReceiver,
    private readonly sources: SignalSources,
  ) {}

  @Post('auth/providers/:id/events')
  @Access('anyone', { crossSite: true })
  @RouteConfig({ body: 'bytes', maxBytes: 2 ** 16, tooLarge: 'An event may have at most 64 kB.' } satisfies BodyOptions)
  @ApiConsumes(`application/${TOKEN_TYPE}`)
  @ApiBody({ schema: { type: 'string' } })
  @Answers(202, "Take a Shared Signals event from a provider's transmitter (RFC 8935)")
  @ApiResponse({ status: 400, description: 'The event is refused.', standardSchema: refusalView })
  async receive(
    @Param('id') providerId: string,
    @Body() bytes: Buffer | undefined,
    @From() { ip }: Client,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const refusal = await this.receiver.takePushed(providerId, bytes?.toString().trim() ?? '', ip)
    await (refusal ? reply.status(400).header('content-language', 'en').send(refusal) : reply.status(202).send())
  }

  @Get('providers/:id/signals')
  @Access('organizationAdmin')
  @Answers(200, "How things stand with a provider's Shared Signals transmitter", sourceView)
  status(@Param('id') providerId: string, @Caller() actor: Actor): Promise<SourceView> {
    return this.sources.read(providerId, actor)
  }
}
