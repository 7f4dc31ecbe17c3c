// npm run test:unit: the tests that need no build, no database and no other program.
import all from '../jest.config.js'

export default {
  ...all,
  rootDir: '..',
  testMatch: ['<rootDir>/src/**/*.test.ts', '<rootDir>/test/structure.test.ts'],
  globalSetup: undefined,
  globalTeardown: undefined,
  maxWorkers: '100%',
}
