import cluster from 'node:cluster'
import { AggregatorRegistry, register } from 'prom-client'

// With several workers a scrape reaches any one of them, which has the primary add up the counts of all.

interface Message {
  metrics?: 'wanted' | { text?: string }
}

// In a worker, making it is what answers the primary.
const aggregator = new AggregatorRegistry()

export function sumForWorkers(): void {
  cluster.on('message', (worker, { metrics }: Message) => {
    if (metrics !== 'wanted') {
      return
    }
    const answer = (text?: string): unknown => worker.send({ metrics: { text } }, () => undefined)
    aggregator.clusterMetrics().then(answer, () => answer())
  })
}

export function countedMetrics(): Promise<string> {
  if (!cluster.isWorker) {
    return register.metrics()
  }
  return new Promise((resolve, reject) => {
    const hear = ({ metrics }: Message): void => {
      if (typeof metrics !== 'object') {
        return
      }
      process.off('message', hear)
      if (metrics.text === undefined) {
        reject(new Error('A worker did not give its metrics.'))
      } else {
        resolve(metrics.text)
      }
    }
    process.on('message', hear).send?.({ metrics: 'wanted' })
  })
}
