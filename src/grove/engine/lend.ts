import type { Storage } from '../../../storage/storage.js'
import type { Engine } from './engine.js'

// A directory has one process, whose engine keeps pages, values and the newest version in memory. It can still let other
// engines use its storage, as one that is shared: they read only saved pages, and write only while its own writes wait.

/** One borrower's storage. Closing it leaves the lender's open. */
export function lend(engine: Engine): Storage {
  const { versions, spillable } = engine
  let endOwnTurn: (() => Promise<void>) | undefined

  function takeTurn(): Promise<() => Promise<void>> {
    return new Promise((resolve, reject) => {
      const turn: Promise<void> = engine.whileWritesWait(async () => {
        await versions.savePages()
        await new Promise<void>((end) => {
          const endTurn = (): Promise<void> => {
            if (endOwnTurn === endTurn) endOwnTurn = undefined
            end()
            return turn
          }
          resolve((endOwnTurn = endTurn))
        })
      })
      turn.catch(reject)
    })
  }

  async function inTurn<T>(work: () => Promise<T>): Promise<T> {
    const endTurn = endOwnTurn ? undefined : await takeTurn()
    try {
      return await work()
    } finally {
      await endTurn?.()
    }
  }

  return {
    shared: true,
    takeTurn,
    async snapshot() {
      // A borrower could follow the journal, but would have to at each read.
      const hasJournal = await engine.read(({ version }) => version.head.journalLength > 0)
      return hasJournal ? inTurn(() => spillable.snapshot()) : spillable.snapshot()
    },
    write: (changes, options) =>
      inTurn(async () => {
        try {
          await spillable.write(changes, options)
        } finally {
          versions.forget()
          for (const listener of engine.borrowers ?? []) listener()
        }
      }),
    compact: () => engine.compact(),
    verify: async () => engine.storage.verify?.(),
    close: async () => endOwnTurn?.(),
  }
}
