import { type SyntheticEvent, useRef, useState } from 'react'
import { Invite } from './invite.js'
import type { Replica } from './replica.js'
import { SharedNote } from './shared-note.js'
import { TaskRow } from './task-row.js'
import { addTask, changeTask, deleteTask, useTasks } from './tasks.js'
import { type SyncState, useSync } from './use-sync.js'

const WORDS: Record<SyncState, { status: string; root: string }> = {
  synced: { status: 'In sync', root: 'The root that this device shares with the server' },
  syncing: { status: 'Syncing…', root: 'This device’s root, not yet matched with the server’s' },
  offline: { status: 'Offline', root: 'This device’s root. Changes are kept here, and sent later' },
  failed: { status: 'Not syncing', root: 'This device’s root' },
}

export function App({ replica }: { replica: Replica }) {
  const { db } = replica
  const { tasks, error, loading } = useTasks(db)
  const { state, root, problem } = useSync(replica)
  const [draft, setDraft] = useState('')
  const [unsaved, setUnsaved] = useState<Error>()
  const list = useRef<HTMLUListElement>(null)

  function save(write: Promise<unknown>, onFailure?: () => void) {
    setUnsaved(undefined)
    write.catch((failure: Error) => {
      setUnsaved(failure)
      onFailure?.()
    })
  }

  function add(event: SyntheticEvent) {
    event.preventDefault()
    const title = draft.trim()
    setDraft('')
    if (title) save(addTask(db, title), () => setDraft((typed) => typed || title))
  }

  function remove(id: string) {
    save(deleteTask(db, id))
    // The button that has the focus is about to go.
    list.current?.focus()
  }

  return (
    <>
      <header>
        <h1>Tasks</h1>
        <p role="status" className={state}>
          {WORDS[state].status}
        </p>
      </header>
      <form onSubmit={add}>
        <input
          aria-label="New task"
          placeholder="What needs doing?"
          autoFocus
          value={draft}
          onChange={(event) => setDraft(event.target.value)}
        />
        <button>Add</button>
      </form>
      {unsaved && <p role="alert">That change was not saved: {unsaved.message}</p>}
      {error && <p role="alert">The list could not be read: {error.message}</p>}
      {problem && <p role="alert">Sync has failed: {problem.message}</p>}
      <ul ref={list} tabIndex={-1} aria-label="Tasks">
        {tasks.map((task) => (
          <TaskRow
            key={task.id}
            task={task}
            onTick={(done) => save(changeTask(db, task.id, { done }))}
            onRename={(title) => save(changeTask(db, task.id, { title }))}
            onDelete={() => remove(task.id)}
          />
        ))}
      </ul>
      {!loading && tasks.length === 0 && <p className="note">No tasks yet.</p>}
      <SharedNote db={db} />
      {replica.isAdmin && <Invite db={db} />}
      <footer>
        <p>{WORDS[state].root}</p>
        <code>{root}</code>
      </footer>
    </>
  )
}
