import { Body, Controller, Delete, Get, HttpCode, Param, Patch, Post, Put, Query, UseGuards } from '@nestjs/common'
import { ApiExcludeController } from '@nestjs/swagger'
import { Access } from '../../http/route-access.js'
import { AppStreams } from './app-streams.js'
import { CallingApp, ReceiverGuard, type Receiver } from './receiver.guard.js'
import { pollRequest, SignalPoll, type PollAnswer, type PollRequest } from './signal-poll.js'
import {
  statusChange,
  streamChange,
  streamInput,
  streamReference,
  verificationRequest,
  type StatusChange,
  type StreamChange,
  type StreamConfiguration,
  type StreamInput,
  type VerificationRequest,
} from './stream-settings.js'

/** No session counts here: `ReceiverGuard` checks the caller. */
const ForApps = Access('anyone', { crossSite: true })

/** The management API of SSF 1.0, 8. Its metadata describes it, and not our OpenAPI document. */
@Controller('ssf')
@ApiExcludeController()
@UseGuards(ReceiverGuard)
export class StreamsController {
  constructor(
    private readonly streams: AppStreams,
    private readonly polls: SignalPoll,
  ) {}

  @Get('stream')
  @ForApps
  read(
    @Query({ schema: streamReference.partial() }) query: { stream_id?: string },
    @CallingApp() receiver: Receiver,
  ): Promise<StreamConfiguration | StreamConfiguration[]> {
    return this.streams.read(receiver, query.stream_id)
  }

  @Post('stream')
  @ForApps
  create(
    @Body({ schema: streamInput.default({}) }) input: StreamInput,
    @CallingApp() receiver: Receiver,
  ): Promise<StreamConfiguration> {
    return this.streams.create(receiver, input)
  }

  @Patch('stream')
  @ForApps
  update(
    @Body({ schema: streamChange }) change: StreamChange,
    @CallingApp() receiver: Receiver,
  ): Promise<StreamConfiguration> {
    return this.streams.change(receiver, change, 'update')
  }

  @Put('stream')
  @ForApps
  replace(
    @Body({ schema: streamChange }) change: StreamChange,
    @CallingApp() receiver: Receiver,
  ): Promise<StreamConfiguration> {
    return this.streams.change(receiver, change, 'replace')
  }

  @Delete('stream')
  @ForApps
  @HttpCode(204)
  delete(
    @Query({ schema: streamReference }) query: { stream_id: string },
    @CallingApp() receiver: Receiver,
  ): Promise<void> {
    return this.streams.delete(receiver, query.stream_id)
  }

  @Get('status')
  @ForApps
  readStatus(
    @Query({ schema: streamReference }) query: { stream_id: string },
    @CallingApp() receiver: Receiver,
  ): Promise<StatusChange> {
    return this.streams.readStatus(receiver, query.stream_id)
  }

  @Post('status')
  @ForApps
  @HttpCode(200)
  setStatus(
    @Body({ schema: statusChange }) change: StatusChange,
    @CallingApp() receiver: Receiver,
  ): Promise<StatusChange> {
    return this.streams.setStatus(receiver, change)
  }

  @Post('verify')
  @ForApps
  @HttpCode(204)
  verify(
    @Body({ schema: verificationRequest }) request: VerificationRequest,
    @CallingApp() receiver: Receiver,
  ): Promise<void> {
    return this.streams.verify(receiver, request)
  }

  @Post('poll/:id')
  @ForApps
  @HttpCode(200)
  poll(
    @Param('id') id: string,
    @Body({ schema: pollRequest }) request: PollRequest,
    @CallingApp() receiver: Receiver,
  ): Promise<PollAnswer> {
    return this.polls.answer(receiver, id, request)
  }
}
