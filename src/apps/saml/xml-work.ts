import { Problem } from '../../http/problems.js'
import { WorkerPool } from '../../providers/saml-xml/worker-pool.js'
import type { Job } from './xml-work.worker.js'

const newPool = (): WorkerPool<Job, string> =>
  new WorkerPool(new URL('./xml-work.worker.js', import.meta.url), () => new Problem('unavailable'))

/** For what Holdfast writes. */
export const signingPool = newPool()

/** Anyone can send a signature to check. In a queue of their own, a flood of them holds up no logout. */
export const verifyingPool = newPool()
