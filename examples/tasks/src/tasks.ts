import type { Database } from 'merkle-grove'
import { useRead } from 'merkle-grove/react'

export interface Task {
  id: string
  title: string
  done: boolean
}

const STORE = 'tasks'

export function useTasks(db: Database) {
  const { rows, error, loading } = useRead<Partial<Task> | null>(db, { kind: 'values', store: STORE })
  // A tick that meets another device's deletion can leave a task with no title. It stays deleted.
  const tasks = rows.flatMap(({ key, value }): Task[] =>
    typeof value?.title === 'string' ? [{ id: key, title: value.title, done: value.done === true }] : [],
  )
  return { tasks, error, loading }
}

/** Rows come in the order of their keys, so a key begins with the time. */
export const addTask = (db: Database, title: string) =>
  db.transaction((tx) => tx.doc(STORE).set(`${Date.now()}-${crypto.randomUUID()}`, { title, done: false }))

/** It merges by field, so one device's tick and another's new title both stay. */
export const changeTask = (db: Database, id: string, fields: Partial<Omit<Task, 'id'>>) =>
  db.transaction((tx) => tx.doc(STORE).update(id, fields))

export const deleteTask = (db: Database, id: string) => db.transaction((tx) => tx.doc(STORE).delete(id))
