// A released import path.
export { sendTestForm, sendTestResult } from '../test-pages.js'
