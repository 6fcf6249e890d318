import { randomUUID } from 'node:crypto'
import { createWriteStream, openSync, renameSync, statSync } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { refuse } from '../../questions/refuse.js'
import { withFile } from '../failure.js'
import { removeOnExit } from '../signals.js'

/** The file appears whole or not at all. One that holds something is kept, unless `mayReplace` says otherwise. */
export async function saveFile(
  file: string,
  content: AsyncIterable<Uint8Array> | string[],
  { mayReplace, mode }: { mayReplace: () => boolean; mode?: number },
): Promise<void> {
  const former = withFile(`write ${file}`, () => statSync(file, { throwIfNoEntry: false }))
  if (former && !former.isFile()) refuse(`cannot write ${file}: it is not a regular file; - stands for standard output`)
  if (former?.size && !mayReplace()) refuse(`${file} exists already; --force replaces it`)
  const partial = `${file}.${randomUUID().slice(0, 8)}.partial`
  const fd = withFile(`write ${file}`, () => openSync(partial, 'wx', mode))
  removeOnExit(partial)
  await pipeline(content, createWriteStream(partial, { fd, flush: true }))
  renameSync(partial, file)
}
