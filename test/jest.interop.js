// npm run interop: the suites with large real programs.
import all from '../jest.config.js'

export default {
  ...all,
  rootDir: '..',
  testMatch: ['<rootDir>/test/interop/**/*.test.ts'],
  testPathIgnorePatterns: [],
  globalSetup: '<rootDir>/test/interop/setup.js',
}
