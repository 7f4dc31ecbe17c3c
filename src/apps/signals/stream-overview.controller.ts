import { Controller, Get, Param } from '@nestjs/common'
import { Answers } from '../../http/openapi.js'
import { streamList, StreamOverview, type StreamList } from './stream-overview.js'

@Controller('api/apps/:id/signal-streams')
export class StreamOverviewController {
  constructor(private readonly overview: StreamOverview) {}

  @Get()
  @Answers(200, "List an app's Shared Signals streams", streamList)
  list(@Param('id') appId: string): Promise<StreamList> {
    return this.overview.list(appId)
  }
}
