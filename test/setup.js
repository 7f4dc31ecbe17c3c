import { mkdtempSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { installForTests } from './peers/install.js'

export default function setUp() {
  installForTests()
  process.env.TEST_SERVICES = mkdtempSync(join(tmpdir(), 'holdfast-services-'))
}
