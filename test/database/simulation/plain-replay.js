// A database's trees, made in order and with no undo, through the public API of a grove and from the format alone.
import { Grove, item, provableCountTree, tree } from 'merkle-grove'
import { fromHex, hex, utf8 } from '../../support/bytes.js'
import { encode } from '../../support/cbor.js'
import { idOf } from '../../support/entries.js'
import { bytes } from '../../support/forge.js'
import { applyChange, heightIn, isIndexed, storeOf } from './model.js'

const u64 = (n) => fromHex(n.toString(16).padStart(16, '0'))
const put = (path, key, element) => ({ type: 'put', path, key, element })
const remove = (path, key) => ({ type: 'delete', path, key })
const trees = (path, names) => names.map((name) => put(path, name, name === 'log' ? provableCountTree() : tree()))

function valuePrefix(value) {
  if (value === null || typeof value === 'boolean') return value === null ? bytes(1) : bytes(2, +value)
  if (typeof value === 'number' || typeof value === 'bigint') {
    const [bits] = new BigUint64Array(Float64Array.of(Number(value) + 0).buffer)
    const rest = typeof value === 'bigint' ? Number(value - BigInt(Number(value))) : 0
    return bytes(3, u64(bits ^ (value < 0 ? 2n ** 64n - 1n : 2n ** 63n)), u64(0x8000 + rest).subarray(6))
  }
  const whole = bytes(typeof value === 'string' ? 4 : 5, value)
  const escaped = [...whole].flatMap((byte) => (byte < 2 ? [1, byte + 1] : [byte]))
  return escaped.length > 127 ? bytes(escaped.slice(0, 127), 1, fromHex(idOf(whole))) : bytes(escaped, 0)
}

function indexKey(row, field, key) {
  if (!isIndexed(row, field)) return undefined
  const whole = bytes(valuePrefix(row.get(field)), key)
  return whole.length < 255 ? whole : bytes(whole.subarray(0, 223), fromHex(idOf(key)))
}

async function addToLog(grove, path, id, height, parents, value) {
  await grove.put([...path, 'log'], bytes(u64(height), fromHex(id)), item(value))
  const tips = [...path, 'tips']
  await grove.batch([
    ...parents.map((parent) => remove(tips, fromHex(parent))),
    put(tips, fromHex(id), item(u64(height))),
  ])
}

async function replayStore(grove, past, name) {
  const path = ['stores', name]
  const [stored, fields] = [new Map(), new Set()]
  let values = new Map()
  const indexRow = (field, key) => {
    const at = indexKey(values.get(key), field, key)
    return at ? [put([...path, 'index', field], at, item(bytes(utf8(key).length, key, stored.get(key))))] : []
  }
  for (const entry of past.history(name)) {
    const { parents, changes } = storeOf(entry, name)
    await addToLog(grove, path, entry.id, heightIn(entry, name), parents, fromHex(parents.join('')))
    if (past.isVoid(entry)) continue
    const [before, changed, batch] = [values, new Set(), []]
    for (const change of changes.filter(([type]) => type === 'set' || type === 'delete')) {
      if (values !== (values = applyChange(values, change))) changed.add(change[1][0])
    }
    for (const key of changed) {
      if (values.has(key)) stored.set(key, bytes(fromHex(entry.id), encode(values.get(key))))
      batch.push(
        values.has(key) ? put([...path, 'state'], key, item(stored.get(key))) : remove([...path, 'state'], key),
      )
      for (const field of fields) {
        const [former, rows] = [indexKey(before.get(key), field, key), indexRow(field, key)]
        if (former && hex(former) !== hex(rows[0]?.key ?? [])) batch.push(remove([...path, 'index', field], former))
        batch.push(...rows)
      }
    }
    await grove.batch(batch)
    for (const [type, field] of changes) {
      if (type !== 'index' || fields.has(field)) continue
      fields.add(field)
      await grove.put([...path, 'index'], field, tree())
      await grove.batch([...values.keys()].flatMap((key) => indexRow(field, key)))
    }
  }
}

/** The root hash of a model's past, in which no index is declared on over 1,024 rows. */
export async function plainRoot(past) {
  const grove = await Grove.open()
  const names = new Set()
  await grove.batch(trees([], ['entries', 'log', 'stores', 'tips']))
  for (const entry of past.history()) {
    await grove.put(['entries'], fromHex(entry.id), item(entry.bytes, past.isVoid(entry) ? { flags: bytes(1) } : {}))
    await addToLog(grove, [], entry.id, entry.height, entry.parents, '')
    for (const { name } of entry.stores.filter(({ name }) => !names.has(name))) {
      names.add(name)
      await grove.put(['stores'], name, tree())
      await grove.batch(trees(['stores', name], ['index', 'log', 'state', 'tips']))
    }
  }
  for (const name of names) await replayStore(grove, past, name)
  return grove.rootHash().finally(() => grove.close())
}
