import 'reflect-metadata'
import { Module } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import { EmbeddedPostgres } from '../../dist/database/embedded/embedded-postgres.js'

class Empty {}
Module({})(Empty)

const database = await EmbeddedPostgres.start(process.env.HOLDFAST_DATA_DIR, process.env.HOLDFAST_POSTGRES_BIN)
const app = await NestFactory.create(Empty, new FastifyAdapter(), { logger: false })
await app.listen(process.env.HOLDFAST_PORT, '127.0.0.1')
process.on('SIGTERM', () => database.stop().then(() => process.exit()))
console.log('It is ready.')
