import { ClassicLevel } from 'classic-level'
import { MerklePatriciaTrie, createMerkleProof, verifyMerkleProof } from '../peers/mpt.js'

export async function open(directory) {
  const level = new ClassicLevel(directory, { valueEncoding: 'view' })
  await level.open()
  const db = {
    get: async (key) => level.getSync(key),
    put: (key, value) => level.put(key, value),
    del: (key) => level.del(key),
    batch: (operations) => level.batch(operations.map(({ type, key, value }) => ({ type, key, value }))),
    shallowCopy: () => db,
    open: async () => {},
  }
  const trie = new MerklePatriciaTrie({ db, valueEncoding: 'view', cacheSize: 100_000 })
  // A checkpoint makes the trie's writes one batch of LevelDB, as ours are.
  async function batch(rows) {
    trie.checkpoint()
    await trie.batch(rows.map(([key, value]) => ({ type: 'put', key, value })))
    await trie.commit()
  }
  return {
    batch,
    put: (key, value) => batch([[key, value]]),
    get: (key) => trie.get(key),
    prove: (key) => createMerkleProof(trie, key),
    verify: (key, proof, root) => verifyMerkleProof(key, proof, { root }),
    root: () => trie.root(),
    close: () => level.close(),
  }
}
