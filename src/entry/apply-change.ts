import type { ValueChange } from './changes.js'
import { type Slot, deleteAt, setAt } from './fold.js'
import { appendAt, incrementAt, updateAt } from './merge.js'

// Apart from the table in changes.ts, since a verifier decodes changes and never applies one.

/** None of these may fail, whatever the value is. */
const FOLDS: { [Type in ValueChange['type']]: (slot: Slot, change: ValueChange & { type: Type }) => void } = {
  set: (slot, { path, value }) => setAt(slot, path, value),
  delete: (slot, { path }) => deleteAt(slot, path),
  update: updateAt,
  increment: incrementAt,
  append: appendAt,
}

export function fold(slot: Slot, change: ValueChange): void {
  FOLDS[change.type](slot, change as never)
}
