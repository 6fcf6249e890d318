import type { Storage } from '../../../storage/storage.js'
import { GroveError } from '../../errors.js'
import type { Engine } from './engine.js'

// A directory has one process, whose engine keeps pages, values and the newest version in memory. It can still let other
// engines use its storage, as one that is shared: they read only saved pages, and write only while its own writes wait.
// The lender only takes entries in: a transaction of its own would not run again after a borrower's write.

export interface LentStorage extends Storage {
  /** Takes away the turn that the borrower has. A late write of its then fails if the head is not what it expects. */
  endTurn(): Promise<void>
}

/** One borrower's storage. Closing it ends its turns, and leaves the lender's storage open. */
export function lend(engine: Engine): LentStorage {
  const { versions, spillable } = engine
  /** Settles when the turn that was last asked for begins. Undefined once that has ended. */
  let ownTurn: Promise<unknown> | undefined
  let endOwnTurn: (() => Promise<void>) | undefined
  /** A turn outlasts its write, which may be under way when the borrower dies. */
  let lastWrite: Promise<unknown> = Promise.resolve()
  let isClosed = false

  function afterSaving<T>(work: () => Promise<T>): Promise<T> {
    return engine.whileWritesWait(async () => {
      if (isClosed) throw new GroveError('CLOSED', 'the borrower has left')
      await versions.savePages()
      return work()
    })
  }

  function takeTurn(): Promise<() => Promise<void>> {
    const begun = new Promise<() => Promise<void>>((resolve, reject) => {
      const turn: Promise<void> = afterSaving(async () => {
        await new Promise<void>((end) => {
          const endTurn = (): Promise<void> => {
            if (endOwnTurn === endTurn) endOwnTurn = undefined
            if (ownTurn === begun) ownTurn = undefined
            end()
            return turn
          }
          resolve((endOwnTurn = endTurn))
          if (isClosed) void endTurn()
        })
        await lastWrite
      })
      turn.catch(reject)
    })
    return (ownTurn = begun)
  }

  const endTurn = async (): Promise<void> => endOwnTurn?.()

  return {
    shared: true,
    takeTurn,
    endTurn,
    async snapshot() {
      // A borrower could follow the journal, but would have to at each read.
      const hasJournal = await engine.read(({ version }) => version.head.journalLength > 0)
      if (hasJournal && !ownTurn) return afterSaving(() => spillable.snapshot())
      // Its own turn saves the pages as it begins. A place behind that turn would come only once it has ended.
      if (hasJournal && !endOwnTurn) await ownTurn?.catch(() => {})
      return spillable.snapshot()
    },
    write(changes, options) {
      const write = (): Promise<void> =>
        spillable.write(changes, options).finally(() => {
          versions.forget()
          for (const listener of engine.borrowers ?? []) listener()
        })
      if (!endOwnTurn) return afterSaving(write)
      const written = lastWrite.then(write)
      lastWrite = written.catch(() => {})
      return written
    },
    compact: () => engine.compact(),
    verify: async () => engine.storage.verify?.(),
    close() {
      isClosed = true
      return endTurn()
    },
  }
}
