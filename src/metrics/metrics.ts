import { Counter, Histogram } from 'prom-client'

// What each process counts. The gauges that all share are read from the database, in src/operations.

export const signIns = new Counter({
  name: 'holdfast_sign_ins_total',
  help: 'Sign-ins, by provider and outcome: succeeded, or an error code.',
  labelNames: ['provider', 'outcome'],
})

export const keepalives = new Counter({
  name: 'holdfast_keepalives_total',
  help: 'Keepalives, by outcome: renewed, or an error code.',
  labelNames: ['outcome'],
})

export const providerSeconds = new Histogram({
  name: 'holdfast_provider_request_seconds',
  help: 'How long a provider took to answer.',
  labelNames: ['provider', 'operation'],
  buckets: [0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10],
})

export const removalSeconds = new Histogram({
  name: 'holdfast_removal_seconds',
  help: 'From when Holdfast learned that access is withdrawn to when an app confirmed it.',
  labelNames: ['app', 'channel'],
  buckets: [0.5, 1, 2, 5, 15, 60, 300, 3600, 86_400],
})
