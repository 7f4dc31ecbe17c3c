import type { Problem } from '../../http/problems.js'
import type { StoredProvider } from '../../providers/provider-registry.js'
import type { PasswordCheck } from '../../providers/provider.js'
import { choosePassword, type Choice, type DirectoryAnswer, type PasswordFacts } from './password-choice.js'

/** What one directory said in a sign-in. */
export interface DirectoryReply {
  directory: StoredProvider
  /** Otherwise it was only asked whether it knows the name. */
  wasGivenPassword: boolean
  check: PasswordCheck | { status: 'unreachable'; problem: Problem }
}

export interface Round {
  choice: Choice
  replies: DirectoryReply[]
}

/** Asks directories until `choosePassword` has enough to choose. */
export async function askUntilChosen(
  facts: Omit<PasswordFacts, 'answers'>,
  ask: (directoryId: string, withPassword: boolean) => Promise<DirectoryReply>,
): Promise<Round> {
  const answers = new Map<string, DirectoryAnswer>()
  const replies: DirectoryReply[] = []
  for (;;) {
    const step = choosePassword({ ...facts, answers })
    if (step.kind === 'directory' || step.kind === 'local' || step.kind === 'neither') {
      return { choice: step, replies }
    }

    const reply = await ask(step.directoryId, step.kind === 'tryPassword')
    answers.set(step.directoryId, reply.check.status)
    replies.push(reply)
  }
}
