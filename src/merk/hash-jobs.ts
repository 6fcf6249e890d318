// What a plan of hashes and the kernel that runs it agree on.

export const LANES = 4
/** Input address, length, output address, chunk counter, flags. */
export const JOB_WORDS = 5
export const JOB_BYTES = 4 * JOB_WORDS
/** The length of a job that only fills up a group. Such jobs come last in it. */
export const IDLE = -1

export interface Kernel {
  memory: WebAssembly.Memory
  /** Runs the jobs that lie between two addresses. Their number is a multiple of `LANES`. */
  hash(start: number, end: number): void
}
