import { Connection } from '../../storage/indexeddb/connection.js'
import { GroveError } from '../errors.js'
import { type SigningKey, generateKey, loadKey } from './keys.js'

const [DATABASE, STORE] = ['merkle-grove keys', 'keys']

/** In a browser: the key that this site keeps under a name, made on first use. All tabs get the same. */
export async function deviceKey(name = 'default'): Promise<SigningKey> {
  if (typeof name !== 'string') throw new GroveError('INVALID_ARGUMENT', 'the name of a key must be a string')
  if (typeof indexedDB === 'undefined')
    throw new GroveError('INVALID_ARGUMENT', 'deviceKey needs a browser; elsewhere, keep the text of key.save()')
  const fresh = (await generateKey()).save()
  const connection = await Connection.open(DATABASE, [STORE])
  const saved = connection.write([STORE], true, (transaction, then) => {
    const keys = transaction.objectStore(STORE)
    const kept = keys.get(name)
    then(kept, () => kept.result === undefined && keys.put(fresh, name))
    return () => (kept.result as string | undefined) ?? fresh
  })
  return loadKey(await saved.finally(() => connection.close()))
}
