import { type Key, bytesOf, showPath, showPlace } from '../../../proofs/bytes.js'
import type { TreePath } from '../tree-path.js'
import { MAX_PROBLEMS, type Problem } from './check.js'

/** What a salvage has to tell. Each list has the first 1,000. */
export class Findings {
  readonly damage = new Set<string>()
  readonly lost: Problem[] = []
  readonly unconfirmed: Problem[] = []

  readonly onDamage = (problem: string): void => {
    if (this.damage.size < MAX_PROBLEMS) this.damage.add(problem)
  }

  add(list: 'lost' | 'unconfirmed', path: TreePath, key: Key | undefined, problem: string): void {
    if (this[list].length === MAX_PROBLEMS) return
    const place = key === undefined ? showPath(path.keys) : showPlace(path.keys, key)
    const message = `${place}: ${problem}`
    this[list].push({
      code: 'CORRUPT',
      path: path.keys.map(bytesOf),
      ...(key !== undefined && { key: bytesOf(key) }),
      message,
    })
  }
}
