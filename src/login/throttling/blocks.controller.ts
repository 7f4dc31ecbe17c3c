import { Controller, Delete, Get, Param, Query } from '@nestjs/common'
import { actorFacts } from '../../audit/audit.js'
import { Answers } from '../../http/openapi.js'
import { pageOf, pageQuery, type Page, type PageQuery } from '../../http/paging.js'
import { Caller, type Actor } from '../../http/route-access.js'
import { Blocks, blockView, type BlockView } from './blocks.js'

@Controller('api/blocks')
export class BlocksController {
  constructor(private readonly blocks: Blocks) {}

  @Get()
  @Answers(200, 'List the addresses and names that are blocked after wrong passwords or codes', pageOf(blockView))
  list(@Query({ schema: pageQuery }) query: PageQuery): Promise<Page<BlockView>> {
    return this.blocks.list(query)
  }

  @Delete(':id')
  @Answers(204, 'Lift a block')
  lift(@Param('id') id: string, @Caller() actor: Actor): Promise<void> {
    return this.blocks.lift(id, actorFacts(actor))
  }
}
