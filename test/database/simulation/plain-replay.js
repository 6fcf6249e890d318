// A database's trees, made in order and with no undo, through the public API of a grove and from the format alone.
import { Grove, item, itemWithSumItem, provableCountProvableSumTree, provableCountTree, tree } from 'merkle-grove'
import { fromHex, hex, utf8 } from '../../support/bytes.js'
import { encode } from '../../support/cbor.js'
import { idOf } from '../../support/entries.js'
import { bytes } from '../../support/forge.js'
import { namedKey, plainKey, u64 } from './index-keys.js'
import { heightIn, positionIn, storeOf, wrapsOf } from './model.js'
import { Secrets } from './secrets.js'
import { Store } from './store.js'

const put = (path, key, element) => ({ type: 'put', path, key, element })
const remove = (path, key) => ({ type: 'delete', path, key })
const trees = (path, names) => names.map((name) => put(path, name, name === 'log' ? provableCountTree() : tree()))

const hashOf = (value) => fromHex(idOf(value))
const rawKey = (publicKey) => fromHex(publicKey.split(':')[1])
const positionKey = ({ height, entryId }) => bytes(u64(height), fromHex(entryId))

const wrapRow = ({ keyId, recipient, signer, wrapped }) => [
  bytes(rawKey(recipient), fromHex(keyId), rawKey(signer), hashOf(wrapped).subarray(0, 16)),
  wrapped,
]

const memberRows = ({ encrypted, members }) => [
  ...[...encrypted].map((store) => [hashOf(store), '']),
  ...[...members].flatMap(([store, keys]) =>
    [...keys].map(([publicKey, isMember]) => [bytes(hashOf(store), rawKey(publicKey)), bytes(+isMember)]),
  ),
]

/** The tree is made for its first rows. Putting a key that is there changes no shape. */
async function putRows(grove, path, name, rows) {
  if (rows.length > 0 && !(await grove.get(path, name))) await grove.put(path, name, tree())
  await grove.batch(rows.map(([key, value]) => put([...path, name], key, item(value))))
}

async function addToLog(grove, path, id, height, parents, value) {
  await grove.put([...path, 'log'], bytes(u64(height), fromHex(id)), item(value))
  const tips = [...path, 'tips']
  await grove.batch([
    ...parents.map((parent) => remove(tips, fromHex(parent))),
    put(tips, fromHex(id), item(u64(height))),
  ])
}

/** The operations that move a row within a tree. Either key may be undefined. */
const move = (path, from, to, element) => [
  ...(from && hex(from) !== hex(to ?? []) ? [remove(path, from)] : []),
  ...(to ? [put(path, to, element)] : []),
]

async function replayStore(grove, past, name) {
  const [path, store, stored] = [['stores', name], new Store(), new Map()]
  const secrets = new Secrets()

  async function writeSecrets(entry) {
    secrets.apply(storeOf(entry, name).changes, past.isVoid(entry))
    await putRows(
      grove,
      path,
      'erased',
      [...secrets.erased].map((subject) => [subject, '']),
    )
    await putRows(grove, path, 'members', memberRows(secrets))
    await putRows(grove, path, 'wraps', wrapsOf(entry, name).map(wrapRow))
  }

  function writeRevisions(keys) {
    const rowOf = (key, last) => [
      bytes(hashOf(key), positionKey(last)),
      last.value === undefined ? '' : encode(last.value),
    ]
    return putRows(
      grove,
      path,
      'revisions',
      keys.map((key) => rowOf(key, store.revisions.get(key).at(-1))),
    )
  }

  async function writeIndex(index, keys, before, formerAmounts) {
    const { named } = store.indexes.get(index)
    const keyIn = (values, key) =>
      named ? namedKey(named, values.get(key), key) : plainKey(values.get(key), index, key)
    const operationsOf = (key) => {
      const [from, to] = [keyIn(before, key), keyIn(store.values, key)]
      const row = bytes(utf8(key).length, key, stored.get(key) ?? [])
      if (!named?.sum) return move([...path, named ? 'named' : 'index', index], from, to, item(row))
      const ifSkipped = (at, amounts) => (amounts?.get(key) === undefined ? at : undefined)
      return [
        ...move([...path, 'named', index], from, to, itemWithSumItem(row, named.amounts.get(key) ?? 0n)),
        ...move([...path, 'skipped', index], ifSkipped(from, formerAmounts), ifSkipped(to, named.amounts), item('')),
      ]
    }
    await grove.batch(keys.flatMap(operationsOf))
    if (named) await grove.put([...path, 'index'], index, item(named.unsignedSum ? u64(named.unsignedSum) : ''))
  }

  async function addIndex(index) {
    const { named, change } = store.indexes.get(index)
    const addTo = async (directory, element) => {
      if (!(await grove.get(path, directory))) await grove.put(path, directory, tree())
      await grove.put([...path, directory], index, element)
    }
    const kind = named?.sum ? provableCountProvableSumTree : provableCountTree
    await addTo('index', named ? item('') : tree())
    if (named) await addTo('named', kind({ flags: encode(change.slice(1)) }))
    if (named?.sum) await addTo('skipped', provableCountTree())
    await writeIndex(index, [...store.values.keys()], new Map())
  }

  for (const entry of past.history(name)) {
    const { parents, changes } = storeOf(entry, name)
    await addToLog(grove, path, entry.id, heightIn(entry, name), parents, fromHex(parents.join('')))
    await writeSecrets(entry)
    if (past.isVoid(entry)) continue
    const position = positionIn(entry, name)
    if (store.beginHistory(position, changes)) {
      await grove.put(path, 'revisions', tree({ flags: positionKey(position) }))
      await writeRevisions([...store.values.keys()])
    }
    const before = store.values
    const formerAmounts = [...store.indexes].map(([index, { named }]) => [index, new Map(named?.amounts)])
    const changed = store.write(position, changes)
    if (store.since) await writeRevisions(changed)
    const [state, { values }] = [[...path, 'state'], store]
    for (const key of changed) if (values.has(key)) stored.set(key, bytes(fromHex(entry.id), encode(values.get(key))))
    await grove.batch(
      changed.map((key) => (values.has(key) ? put(state, key, item(stored.get(key))) : remove(state, key))),
    )
    for (const [index, amounts] of formerAmounts) await writeIndex(index, changed, before, amounts)
    for (const [index, former] of store.declare(changes)) {
      for (const [directory, isThere] of Object.entries({
        index: former,
        named: former?.named,
        skipped: former?.named?.sum,
      }))
        if (isThere) await grove.delete([...path, directory], index, { recursive: true })
      if (store.indexes.has(index)) await addIndex(index)
    }
  }
}

/** The root hash of a model's past, in which no index is declared on over 1,024 rows. */
export async function plainRoot(past) {
  const grove = await Grove.open()
  const names = new Set()
  const flags = memberRows(past.secrets).length > 0 ? bytes(1) : undefined
  await grove.batch([...trees([], ['entries', 'log', 'tips']), put([], 'stores', tree({ flags }))])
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
