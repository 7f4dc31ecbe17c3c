// npm run interop: the suites with large real programs. Each installs what only it needs.
import all from '../jest.config.js'

export default {
  ...all,
  rootDir: '..',
  testMatch: ['<rootDir>/test/interop/**/*.test.ts'],
  testPathIgnorePatterns: [],
  maxWorkers: 1,
}
