// Compiled, and never run, by types.test.js.
import { type Database, verifyRead } from 'merkle-grove'

interface Order {
  customer: string
  total: number
  note?: string
}

export async function useStores(db: Database): Promise<unknown[]> {
  await db.transaction(async (tx) => {
    const orders = tx.table<Order>('orders', { indexes: ['customer'] })
    const order: Order = { customer: 'bo', total: 5 }
    await orders.set(await orders.insert(order), order)
    await tx.doc<Order>('drafts').set('first', order)
    await tx.doc<Order>('drafts').set(['first', 'total'], 6)
    // @ts-expect-error A field is missing.
    await orders.insert({ customer: 'bo' })
    // @ts-expect-error This is no order.
    await tx.doc<Order>('drafts').set('first', 5)
    // @ts-expect-error A Map is no value.
    await tx.doc('plain').set('now', new Map())
  })
  const draft: Order | undefined = await db.doc<Order>('drafts').get('first')
  const past: Record<string, Order> = await db.at([db.id]).doc<Order>('drafts').all()
  const totals: number[] = (await db.table<Order>('orders').lookup('customer', 'bo')).map(({ value }) => value.total)
  // @ts-expect-error The row may be absent.
  const row: Order = await db.table<Order>('orders').get('key')

  const read = { kind: 'values', store: 'orders', limit: 10 } as const
  const { proof, rootHash } = await db.prove(read)
  const { rows, next } = verifyRead(proof, read, rootHash)
  const keys: string[] = [...rows, ...(next ? (await db.read(next)).rows : [])].map(({ key }) => key)
  return [draft, past, totals, row, keys]
}
