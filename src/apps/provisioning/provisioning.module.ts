import { Module } from '@nestjs/common'
import { OutboxModule } from '../../outbox/outbox.module.js'
import { ProvidersModule } from '../../providers/providers.module.js'
import { SitesModule } from '../../sites/sites.module.js'
import { AppsModule } from '../apps.module.js'
import { ConnectionTest } from './connection-test.js'
import { GroupPusher } from './group-pusher.js'
import { PassRequests } from './pass-requests.js'
import { PassRuns } from './pass-runs.js'
import { ProvisioningController } from './provisioning.controller.js'
import { ScimQueue } from './scim-queue.js'
import { ScimServers } from './scim-servers.js'
import { UserPusher } from './user-pusher.js'

@Module({
  imports: [OutboxModule, SitesModule, ProvidersModule, AppsModule],
  controllers: [ProvisioningController],
  providers: [ConnectionTest, GroupPusher, PassRequests, PassRuns, ScimQueue, ScimServers, UserPusher],
})
export class ProvisioningModule {}
