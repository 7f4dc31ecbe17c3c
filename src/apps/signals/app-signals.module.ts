import { Module } from '@nestjs/common'
import { SessionsModule } from '../../sessions/sessions.module.js'
import { AppsModule } from '../apps.module.js'
import { AppStreams } from './app-streams.js'
import { TransmitterMetadataController } from './metadata.controller.js'
import { SignalPoll } from './signal-poll.js'
import { SignalPush } from './signal-push.js'
import { SignalQueue } from './signal-queue.js'
import { SignalReporter } from './signal-reporter.js'
import { SignalSigner } from './signal-signer.js'
import { StreamOverviewController } from './stream-overview.controller.js'
import { StreamOverview } from './stream-overview.js'
import { StreamsController } from './streams.controller.js'
import { ToldClaims } from './told-claims.js'

@Module({
  imports: [SessionsModule, AppsModule],
  controllers: [TransmitterMetadataController, StreamsController, StreamOverviewController],
  providers: [
    AppStreams,
    StreamOverview,
    ToldClaims,
    SignalReporter,
    SignalQueue,
    SignalSigner,
    SignalPush,
    SignalPoll,
  ],
})
export class AppSignalsModule {}
