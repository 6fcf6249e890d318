import { type KeyboardEvent, useRef, useState } from 'react'
import type { Task } from './tasks.js'

interface Props {
  task: Task
  onTick: (done: boolean) => void
  onRename: (title: string) => void
  onDelete: () => void
}

export function TaskRow({ task, onTick, onRename, onDelete }: Props) {
  /** The title as it was when renaming began. Another device may change it meanwhile. */
  const [original, setOriginal] = useState<string>()
  const renameButton = useRef<HTMLButtonElement>(null)

  function finish(title: string) {
    setOriginal(undefined)
    if (title && title !== original) onRename(title)
  }

  /** Leaving the field saves it, so Enter only leaves, and Escape empties it first. */
  function onKeyDown(event: KeyboardEvent<HTMLInputElement>) {
    if (event.nativeEvent.isComposing || !['Enter', 'Escape'].includes(event.key)) return
    event.preventDefault()
    if (event.key === 'Escape') event.currentTarget.value = ''
    renameButton.current?.focus()
  }

  return (
    <li>
      {original === undefined ? (
        <label>
          <input type="checkbox" checked={task.done} onChange={(event) => onTick(event.target.checked)} />
          <span dir="auto">{task.title}</span>
        </label>
      ) : (
        <input
          aria-label="Title"
          autoFocus
          defaultValue={original}
          onKeyDown={onKeyDown}
          onBlur={(event) => finish(event.target.value.trim())}
        />
      )}
      <button ref={renameButton} aria-label={`Rename ${task.title}`} onClick={() => setOriginal(task.title)}>
        Rename
      </button>
      <button aria-label={`Delete ${task.title}`} onClick={onDelete}>
        Delete
      </button>
    </li>
  )
}
