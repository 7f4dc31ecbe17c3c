import type { FastifyReply } from 'fastify'
import { sendBrowser, type Destination } from '../../http/html.js'
import type { TestResult } from '../../providers/admin/test-tickets.js'
import { sendTestForm, sendTestResult } from '../test-sign-in/test-pages.js'

/** What a browser gets at a step of a sign-in: its next stop, or one of the two pages of a test sign-in. */
export type NextStep = Destination | { testFormTicket: string } | { testResult: TestResult }

export function sendNextStep(reply: FastifyReply, step: NextStep): void {
  if ('testFormTicket' in step) {
    sendTestForm(reply, step.testFormTicket)
  } else if ('testResult' in step) {
    sendTestResult(reply, step.testResult)
  } else {
    sendBrowser(reply, step)
  }
}
