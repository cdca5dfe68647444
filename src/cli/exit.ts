export const EXIT = {
  ok: 0,
  /** A check found faults, or something happened that we did not foresee. */
  failed: 1,
  /** The manifest or the command line is wrong. */
  badInput: 2,
  stalled: 3,
  /** Another process has taken the job over. */
  fenced: 4,
  /** The worker was told to stop, and had no time for a last checkpoint. Nothing is lost. */
  interrupted: 5,
} as const;

/** The exit code for each reason that a worker may end with. */
export const WORKER_EXIT = { ...EXIT, complete: EXIT.ok, finished: EXIT.ok, stopped: EXIT.ok };
