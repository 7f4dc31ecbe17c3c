import { Problem } from '../../http/problems.js'
import { WorkerPool } from '../../providers/saml-xml/worker-pool.js'
import type { Job } from './xml-work.worker.js'

const newPool = (): WorkerPool<Job, string> =>
  new WorkerPool(new URL('./xml-work.worker.js', import.meta.url), () => new Problem('unavailable'))

/** For what Holdfast writes. */
export const signingPool = newPool()

/** Anyone can send a signature that is slow to check, so those wait in a queue of their own. */
export const verifyingPool = newPool()
