// This compiles against the declarations of 0.1.0, so it must against every later release.
import type { BatchOperation, Database, DatabaseTransaction, Doc, Grove, LightClient, PathQuery } from 'merkle-grove'
import type { Read, ReadResult, Server, Storage, Table, TableOptions, Value } from 'merkle-grove'
import { serve, verifyRead } from 'merkle-grove'

type Json = null | boolean | number | string | Json[] | { [key: string]: Json }
type Outline = { title: string; children: Outline[] }
type Tips = { kind: 'tips' }

export async function recursiveRows(tx: DatabaseTransaction, json: Json, outline: Outline, value: Value) {
  await tx.table<Json>('a').insert(json)
  await tx.table<{ data: Json }>('a').set('a', { data: json })
  await tx.table<Outline>('a').insert(outline)
  await tx.table('a').insert({ json, outline, value })
  await tx.doc<Json>('b').set('a', json)
  await tx.doc('b').set(['a', 'b'], json)
}

export const insertAny = <T>(table: Table<T>, row: T): Promise<string> => table.insert(row)
export const setAny = <T>(doc: Doc<T>, value: T): Promise<void> => doc.set('a', value)
export const insertAll = (table: Table, rows: Value[]) => rows.map(table.insert.bind(table))
export const outlineOf = (row: Parameters<Table<Outline>['insert']>[0]): Outline => row
export const anyRow: Parameters<Table['set']>[1] = { a: 1 }
export const anyValue: Parameters<Doc['set']>[1] = { a: 1 }
export const tipsRead: Parameters<Database['read']>[0] = { kind: 'tips' }
export const readBound = (db: Database) => db.read.bind(db)({ kind: 'tips' })
export const tipsToProve: Parameters<LightClient['prove']>[0] = { kind: 'tips' }
export const tipsToVerify: Parameters<typeof verifyRead>[1] = { kind: 'tips' }
export const tipsToAsk: Parameters<LightClient['read']>[0] = { kind: 'tips' }

export const readAny = <R extends Read>(db: Database, read: R): Promise<ReadResult<R>> => db.read<R>(read)

export async function explicitReads(db: Database, client: LightClient, root: string): Promise<number[]> {
  const { proof, rows } = await client.prove<Tips>({ kind: 'tips' })
  rows.push(...(await db.read<Tips>({ kind: 'tips' })).rows, ...(await client.read<Tips>({ kind: 'tips' })).rows)
  rows.push(...verifyRead<Tips>(proof, { kind: 'tips' }, root).rows)
  return rows.map((row) => row.height)
}

export async function pages(db: Database): Promise<void> {
  for (let read: Read | undefined = { kind: 'values', store: 'a' }; read;) {
    const page: ReadResult = await db.read(read)
    read = page.next
  }
}

export async function mutation(grove: Grove, query: PathQuery, operation: BatchOperation, options: TableOptions) {
  query.path.push('a')
  query.keys?.push({ gt: 'a' })
  query.limit = 1
  operation.path.push('a')
  options.indexes?.push('a')
  const { next } = await grove.query(query)
  next?.path.push('b')
}

export const fakeServer: Server = { url: '', close: async () => {} }
export const realServer = (db: Database): Promise<Server> => serve([db])

export class EmptyStorage implements Storage {
  shared = false
  async snapshot() {
    return { getMany: async () => [], range: async () => [], close: async () => {} }
  }
  async write() {}
  async close() {}
}
