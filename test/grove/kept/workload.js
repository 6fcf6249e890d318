import { step } from '../../faults/workload.js'

/** The common workload, of which every third step keeps a state, and every sixth forgets an earlier one. */
export function keepingStep(grove, n) {
  if (n % 3 === 2) return grove.keep(`${n}`)
  if (n % 6 === 3) return grove.forget(`${n - (n % 12 === 3 ? 1 : 7)}`)
  return step(grove, n - Math.floor((n + 1) / 3) - Math.floor((n + 3) / 6), 60)
}
