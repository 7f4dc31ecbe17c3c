import { Module, type DynamicModule, type LoggerService, type Type } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import type { NestFastifyApplication } from '@nestjs/platform-fastify'
import { AdminSettingsModule } from '../admin-settings/admin-settings.module.js'
import { AppsModule } from '../apps/apps.module.js'
import { ProvisioningModule } from '../apps/provisioning/provisioning.module.js'
import { AccessReportModule } from '../apps/report/access-report.module.js'
import { FastPath } from '../apps/forward-auth/fast-path.js'
import { mountIssuer } from '../apps/oidc/mount-issuer.js'
import { AppSignalsModule } from '../apps/signals/app-signals.module.js'
import { AuditModule } from '../audit/audit.module.js'
import { ConfigFilesModule } from '../config-files/config-files.module.js'
import { ManagedGuard } from '../config-files/managed.guard.js'
import { Chores } from '../database/chores.js'
import { Database } from '../database/database.js'
import { Jobs } from '../database/jobs.js'
import { TableStatistics } from '../database/table-statistics.js'
import { log } from '../environment/log.js'
import { SETTINGS, type Settings } from '../environment/settings.js'
import { HealthController } from '../http/health.controller.js'
import { serveOpenApi } from '../http/openapi.js'
import { ProblemFilter } from '../http/problem.filter.js'
import { Readiness } from '../http/readiness.js'
import { createServer } from '../http/server.js'
import { SchemaPipe } from '../http/validation.js'
import { ImportModule } from '../import/import.module.js'
import { LoginModule } from '../login/login.module.js'
import { OperationsModule } from '../operations/operations.module.js'
import { serveAssets } from '../page-server/bundle.js'
import { PageServerModule } from '../page-server/page-server.module.js'
import { readLookAhead } from '../page-server/read-look-ahead.js'
import { LdapModule } from '../providers/ldap/ldap.module.js'
import { LocalModule } from '../providers/local/local.module.js'
import { OauthModule } from '../providers/oauth/oauth.module.js'
import { OidcModule } from '../providers/oidc/oidc.module.js'
import { SamlModule } from '../providers/saml/saml.module.js'
import { ScimModule } from '../scim/scim.module.js'
import { KeyRing } from '../secrets/key-ring.js'
import { SecretStores } from '../secrets/secret-stores.js'
import { Tickets } from '../secrets/tickets.js'
import { SelfServiceModule } from '../self-service/self-service.module.js'
import { guardLargeBodies } from '../sessions/large-bodies.js'
import { SignalsModule } from '../signals/signals.module.js'
import { allowApplications } from '../sites/cors.js'
import { SyncModule } from '../sync/sync.module.js'

export const PROVIDER_MODULES: Type[] = [LocalModule, LdapModule, OidcModule, OauthModule, SamlModule]

@Module({})
class SharedServicesModule {}

@Module({})
class Application {}

const nestLogger: LoggerService = {
  log: (message: unknown) => log.trace(String(message)),
  warn: (message: unknown) => log.warn(String(message)),
  error: (err: unknown) => log.error({ err }, 'Nest reported an error'),
}

export async function createApplication(
  settings: Settings,
  db: Database,
  ring: KeyRing,
  providerModules: Type[],
  { background = true } = {},
): Promise<NestFastifyApplication> {
  const chores = new Chores(background)
  const providers = [
    { provide: SETTINGS, useValue: settings },
    { provide: Database, useValue: db },
    { provide: KeyRing, useValue: ring },
    { provide: Chores, useValue: chores },
    Jobs,
    Tickets,
    SecretStores,
  ]
  const plumbing: DynamicModule = {
    module: SharedServicesModule,
    global: true,
    providers: [...providers, Readiness, TableStatistics],
    exports: providers,
    controllers: [HealthController],
  }
  const root: DynamicModule = {
    module: Application,
    imports: [
      plumbing,
      AuditModule,
      AdminSettingsModule,
      ...providerModules,
      LoginModule,
      SelfServiceModule,
      SyncModule,
      ScimModule,
      SignalsModule,
      AppsModule,
      ProvisioningModule,
      AccessReportModule,
      AppSignalsModule,
      PageServerModule,
      ImportModule,
      ConfigFilesModule,
      OperationsModule,
    ],
  }
  const options = { logger: nestLogger, bodyParser: false, abortOnError: false }
  // The server is made before the service that it asks first.
  const server = await createServer(settings, (request, reply, passOn) => quick.shortcut(request, reply, passOn))
  const app = await NestFactory.create<NestFastifyApplication>(root, server, options)
  const quick: FastPath = app.get(FastPath)
  app.useGlobalPipes(new SchemaPipe()).useGlobalFilters(new ProblemFilter())
  // Here and not in its module, so that it comes after the guard that knows the caller.
  app.useGlobalGuards(app.get(ManagedGuard))
  app.getHttpServer().once('listening', () => setImmediate(() => chores.begin()))
  allowApplications(app)
  guardLargeBodies(app)
  readLookAhead(app)
  mountIssuer(app)
  serveOpenApi(app, settings)
  await serveAssets(app)
  return app
}
