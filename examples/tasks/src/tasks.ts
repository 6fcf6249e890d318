import type { Database, DatabaseTransaction } from 'merkle-grove'
import { useRead } from 'merkle-grove/react'
import { TASKS } from './replica.js'

export interface Task {
  id: string
  title: string
  done: boolean
}

// An encrypted store takes only whole values. So each field has a row, and one device's tick and another's new title both stay.
const FIELDS = ['title', 'done'] as const
const storeIn = (tx: DatabaseTransaction) => tx.doc(TASKS, { encrypted: true })

export function useTasks(db: Database) {
  const { rows, error, loading } = useRead(db, { kind: 'values', store: TASKS })
  const values = new Map(rows.map(({ key, value }) => [key, value]))
  // A tick that meets another device's deletion can leave a task with no title. It stays deleted.
  const tasks = rows.flatMap(({ key, value: title }): Task[] => {
    const [id = '', field] = key.split('/')
    return field === 'title' && typeof title === 'string'
      ? [{ id, title, done: values.get(`${id}/done`) === true }]
      : []
  })
  return { tasks, error, loading }
}

/** Rows come in the order of their keys, so a key begins with the time. Keys are not encrypted. */
export const addTask = (db: Database, title: string) =>
  changeTask(db, `${Date.now()}-${crypto.randomUUID()}`, { title, done: false })

export const changeTask = (db: Database, id: string, fields: Partial<Omit<Task, 'id'>>) =>
  db.transaction(async (tx) => {
    for (const [field, value] of Object.entries(fields)) await storeIn(tx).set(`${id}/${field}`, value)
  })

export const deleteTask = (db: Database, id: string) =>
  db.transaction(async (tx) => {
    for (const field of FIELDS) await storeIn(tx).delete(`${id}/${field}`)
  })
