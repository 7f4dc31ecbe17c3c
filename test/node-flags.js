/**
 * V8 flags for the short-lived processes that tests start by the hundred. Left to itself, V8 spends about a fifth of
 * such a process's time on optimizing code that will hardly run again, and on collecting a heap that is still growing.
 * None of these changes what a program does.
 */
export const SHORT_LIVED = [
  '--no-opt',
  '--no-flush-bytecode',
  '--single-threaded-gc',
  '--min-semi-space-size=32',
  '--max-semi-space-size=32',
  '--initial-old-space-size=256',
]
