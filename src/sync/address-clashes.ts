import type { ListedPerson, PlannedPerson } from '../accounts/listed-people.js'
import { emailKey } from '../providers/identity.js'
import { recountAsSkipped, type Outcome, type Report } from './report.js'

// Two entries may share an address, and lie pages apart. So who gets one is settled only once all are read.

export interface StagedPerson extends ListedPerson {
  /** The address that nobody has yet and that they would get, as it is compared, and how the report has counted them. */
  claim?: { key: string; outcome: Outcome; shownAs: string }
}

export function claimOf({ account, identity, verdict }: PlannedPerson, outcome: Outcome): StagedPerson['claim'] {
  const key = emailKey(identity?.email ?? '')
  const takesAddress = verdict.changes.some(
    (change) => change.kind === 'create' || (change.kind === 'profile' && change.fields.email !== undefined),
  )
  return takesAddress && key !== account?.emailKey
    ? { key, outcome, shownAs: account?.email ?? identity?.email ?? '' }
    : undefined
}

/**
 * Without a contested address, a new person gets no account, and their id is added to `dropped`. A known one keeps their
 * address and follows in all else.
 */
export function withoutContested(
  people: StagedPerson[],
  contested: string[],
  report: Report,
  dropped: Set<string>,
): StagedPerson[] {
  return people.flatMap((person) => {
    const { externalId, identity, claim } = person
    if (!identity || !claim || !contested.includes(claim.key)) {
      return person
    }

    const who = identity.username ?? identity.name ?? externalId
    const detail = `"${who}" shares ${identity.email} with another entry of the directory, so neither gets that address. Give each its own, or leave one out with the user filter.`
    recountAsSkipped(report, claim.outcome, claim.shownAs, detail)
    if (claim.outcome === 'created') {
      report.toApply--
      dropped.add(externalId)
      return []
    }
    return { externalId, identity: { ...identity, email: undefined } }
  })
}
