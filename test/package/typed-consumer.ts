// What the types take and refuse. It is only compiled: each `@ts-expect-error` fails if its line is accepted.
import {
  Database,
  type Conflict,
  type DatabaseTransaction,
  type Grove,
  type TotalRow,
  type Value,
  type ValueRow,
} from 'merkle-grove'
import { item, reference, serve, verify, verifyRead } from 'merkle-grove'
import type { LightClient } from 'merkle-grove/client'
import * as v from 'valibot'
import { z } from 'zod'

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
/** Compiles only if the value has just the type `T`, so `any` does not pass. */
declare function exactly<T>(): <Actual>(value: Actual, ...same: Same<Actual, T> extends true ? [] : [never]) => void

interface Line {
  sku: string
  photo?: Uint8Array
}
interface Order {
  customer: string
  total: number
  lines: readonly Line[]
}
interface Category {
  name: string
  children: Category[]
}
type Json = null | boolean | number | string | Json[] | { [key: string]: Json }
type FrozenJson = null | number | string | readonly FrozenJson[] | { readonly [key: string]: FrozenJson }
interface Message {
  body: Json
}
interface Dated {
  at: Date
}
declare const order: Order
declare const category: Category
declare const message: Message
declare const frozen: FrozenJson
declare const dated: Dated

const path = ['shop', 'orders'] as const
const read = { kind: 'values', store: 'orders', keys: ['a', { gte: 'b' }] } as const

export async function readonlyArguments(grove: Grove, db: Database, client: LightClient, root: string) {
  const query = {
    path,
    keys: ['a', { gt: new Uint8Array(1) }],
    subquery: { keys: ['b'] },
    when: [{ key: 'a', subpath: ['c'] }],
  } as const
  const batch = [
    { type: 'put', path, key: 'a', element: item('1') },
    { type: 'delete', path, key: 'b' },
  ] as const
  await grove.put(path, 'a', reference(path))
  await grove.put(path, 'a', reference({ type: 'absolute', path } as const))
  await Promise.all([grove.get(path, 'a'), grove.delete(path, 'a'), grove.rootHash(path), grove.batch(batch)])
  await grove.transaction((tx) => Promise.all([tx.get(path, 'a'), tx.query(query), tx.batch(batch)]))
  await grove.query(query)
  grove.iterate(query)
  verify((await grove.prove(query)).proof, query, root)
  // @ts-expect-error A key is no number.
  await grove.query({ path, keys: [1] } as const)
  // @ts-expect-error A put needs an element.
  await grove.batch([{ type: 'put', path, key: 'a' }] as const)

  await Promise.all([Database.create(grove, path), Database.open(grove, path), Database.join(grove, path, db.id)])
  const options = { indexes: ['customer'] } as const
  await db.transaction((tx) => tx.table('orders', options).set('a', { tags: path }))
  await db.transaction((tx) => Promise.all([tx.doc('prefs').set(path, path), tx.doc('prefs').delete(path)]))
  await Promise.all([db.doc('prefs').get(path), db.read(read), client.read(read), client.prove(read)])
  verifyRead((await db.prove(read)).proof, read, root, { path })
  await db.ingest([new Uint8Array(1)] as const)
}

export async function rowsThatAreTaken(tx: DatabaseTransaction) {
  await tx.table<Order>('orders').insert(order)
  await tx.table<Order>('orders').set('a', order)
  await tx.doc<Order>('orders').set('a', order)
  await tx.table<Category>('categories').insert({ name: 'tea', children: [] } as const)
  await tx.table('orders').insert(order)
  await tx.table('orders').set('a', { orders: [order], category })
  await tx.doc('orders').set('a', order)
  await tx.doc('orders').set(['a', 'b'], category)
  await tx.table('orders').insert(new Date())
  await tx.table('orders').set('a', dated)
  await tx.doc('orders').set(['a', 'b'], [dated])
  await tx.table('orders').insert({ total: undefined })
  await tx.table('messages').insert(message)
  await tx.table('messages').insert(frozen)
  await tx.table<Message>('messages').insert({ body: path })
  await tx.table<Json>('messages').insert({ body: path })
  await tx.table<FrozenJson>('messages').insert(frozen)
}

export async function rowsThatAreRefused(tx: DatabaseTransaction) {
  // @ts-expect-error A function is no value.
  await tx.doc('orders').set('a', () => 1)
  // @ts-expect-error Nor is one in a row.
  await tx.table('orders').insert({ total: () => 1 })
  // @ts-expect-error A Map is no value.
  await tx.table('orders').insert(new Map<string, string>())
  // @ts-expect-error `undefined` is no value.
  await tx.doc('orders').set('a', undefined)
  // @ts-expect-error Nor is it in an array.
  await tx.table('orders').insert({ totals: [undefined] })
  // @ts-expect-error The row is of another type.
  await tx.table<Order>('orders').insert(category)
  // @ts-expect-error A field has the wrong type.
  await tx.table<Order>('orders').set('a', { ...order, total: '5' })
  // @ts-expect-error A field is misspelt.
  await tx.table<Line>('lines').insert({ sku: 'a', foto: new Uint8Array(1) })
  // @ts-expect-error A tuple keeps its length.
  await tx.table<[number, number]>('points').insert([1, 2, 3] as const)
  // @ts-expect-error A field is missing.
  await tx.doc<Order>('orders').set('a', { customer: 'bo' })
}

export async function rowTypes(db: Database, client: LightClient, proof: Uint8Array, root: string) {
  const orders = exactly<ValueRow<Order>[]>()
  orders((await db.read<Order>(read)).rows)
  orders((await db.at([]).read<Order>({ kind: 'index', store: 'orders', index: 'total' })).rows)
  orders(verifyRead<Order>(proof, read, root).rows)
  orders((await client.read<Order>(read)).rows)
  orders((await client.prove<Order>(read)).rows)
  const { next } = await db.read<Order>(read)
  if (next) orders((await db.read<Order>(next)).rows)

  exactly<ValueRow<string>[]>()((await db.read<string>(read)).rows)
  exactly<ValueRow<Value>[]>()((await db.read(read)).rows)
  exactly<number[]>()((await db.read({ kind: 'tips' })).rows.map((row) => row.height))
  // @ts-expect-error Tips hold no values.
  await db.read<Order>({ kind: 'tips' })
  // @ts-expect-error An index read names its index.
  await db.read({ kind: 'index', store: 'orders' })
}

export async function tables(db: Database, tx: DatabaseTransaction) {
  const definition = { name: 'byActor', on: [['actor', 'id'], 'at'], sum: 'total', decimals: 2 } as const
  const orders = tx.table<Order>('orders', { indexes: ['customer', definition] })
  exactly<boolean>()(await orders.update('a', { total: 5 }))
  await Promise.all([orders.increment(['a', 'total']), orders.append(['a', 'lines'], { sku: 'tea' })])
  await Promise.all([tx.table('orders').update('a', dated), orders.lookup('byActor', ['u1', new Date()])])
  // @ts-expect-error A field has the wrong type.
  await orders.update('a', { total: '5' })
  // @ts-expect-error An amount is a number.
  await orders.increment(['a', 'total'], '1')

  const total = { kind: 'total', store: 'orders', index: 'byActor', equals: ['u1'], definition } as const
  exactly<TotalRow[]>()((await db.read({ ...total, range: { gte: new Date() } })).rows)
  exactly<Conflict<Order>[]>()(await db.conflicts<Order>('orders', 'a'))
  exactly<string>()(await db.transaction(() => {}))
  exactly<string | undefined>()(await db.transaction(() => {}, { skipEmpty: true }))
}

export async function schemas(db: Database, tx: DatabaseTransaction) {
  type Task = { title: string; done: boolean; due?: Date | undefined }
  const ofZod = z.object({ title: z.string(), done: z.boolean().default(false), due: z.date().optional() })
  const ofValibot = v.object({ title: v.string(), done: v.optional(v.boolean(), false), due: v.optional(v.date()) })
  const [first, second] = [tx.table('a', { schema: ofZod }), tx.table('b', { schema: ofValibot, indexes: ['due'] })]
  await Promise.all([first.insert({ title: 'tea' }), second.insert({ title: 'tea', due: new Date() })])
  await Promise.all([first.update('a', { done: true }), second.update('a', { done: true })])
  const task = exactly<Task | undefined>()
  task(await first.get('a'))
  task(await second.get('a'))
  task(await db.table('a', { schema: ofZod }).get('a'))
  task(await db.table('b', { schema: ofValibot }).get('a'))
  // @ts-expect-error A field is missing.
  await first.insert({ done: true })
  // @ts-expect-error A field has the wrong type.
  await second.set('a', { title: 1 })
  // @ts-expect-error A field is misspelt.
  await second.update('a', { dome: true })
  // @ts-expect-error It is no schema.
  tx.table('a', { schema: {} })
}

export async function responses(grove: Grove, db: Database, client: LightClient) {
  return [
    new Response((await grove.prove({ path })).proof),
    new Response((await db.prove(read)).proof),
    new Blob([(await client.prove(read)).proof]),
  ]
}

export async function disposal(opened: Grove, db: Database) {
  await using grove = opened
  await using snapshot = grove.snapshot()
  await using server = await serve([db])
  return [server.url, await snapshot.rootHash()]
}
