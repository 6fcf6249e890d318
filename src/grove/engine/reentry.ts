import { AsyncLocalStorage } from 'node:async_hooks'
import { GroveError } from '../../errors.js'

// A transaction that waits for a write which is queued behind it would hang. Scopes tell a call made from inside a
// transaction's callback from one that is merely made meanwhile.

export interface Scope {
  owners: object[]
  outer: Scope | undefined
}

const scopes = new AsyncLocalStorage<Scope | undefined>()
let running = 0

export function currentScope(): Scope | undefined {
  return scopes.getStore()
}

export async function runInScope<T>(
  owners: object[],
  callback: () => T | Promise<T>,
  outer = currentScope(),
): Promise<T> {
  const scope: Scope = { owners, outer }
  running++
  try {
    return await scopes.run(scope, callback)
  } finally {
    scope.owners = []
    // Tracking slows every promise in the process, so it is on only while a callback runs.
    if (--running === 0) scopes.disable()
  }
}

export function runOutsideScopes<T>(callback: () => T): T {
  return running === 0 ? callback() : scopes.run(undefined, callback)
}

export function refuseInScope(owner: object, message: string): void {
  if (running === 0) return
  for (let scope = scopes.getStore(); scope; scope = scope.outer) {
    if (scope.owners.includes(owner)) throw new GroveError('NESTED_TRANSACTION', message)
  }
}
