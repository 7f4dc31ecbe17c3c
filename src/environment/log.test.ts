import { expect, test } from '@jest/globals'
import { redacted } from './log.js'

test.each([
  ['connect postgresql://holdfast:p@ss@db:5432/x failed', 'connect postgresql://holdfast:[redacted]@db:5432/x failed'],
  ['bad token eyJhbGciOiJFUzI1NiJ9.eyJzdWIiOiIxIn0.c2ln here', 'bad token [redacted] here'],
  ['sent Bearer 0123456789abcdef', 'sent Bearer [redacted]'],
  ['GET /callback?code=0123456789&client_secret=abcdefghij', 'GET /callback?code=[redacted]&client_secret=[redacted]'],
  ['row hf1.0123456789ab.AAAA_-', 'row [redacted]'],
  ['https://id.example.test:8443/ada@example.test', 'https://id.example.test:8443/ada@example.test'],
])('%s is logged as %s', (text, logged) => expect(JSON.parse(redacted(JSON.stringify(text)))).toBe(logged))
