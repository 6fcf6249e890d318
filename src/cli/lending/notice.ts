import { closeSync, fstatSync, openSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

// The process that holds a directory leaves a file there, which only its user can read. It says where that process
// listens, and what to say first. The socket itself lies elsewhere, since its path must be short, and copies of a
// directory should not meet one.

export interface Notice {
  socket: string
  token: string
  /** Of the package. Two releases may not agree on the rows. */
  version: string
}

const NOTICE_FILE = 'grove.serving'

const isOwn = ({ uid }: { uid: number }): boolean => uid === (process.getuid?.() ?? uid)

/** A copy of a directory has its notice too, which must not lead to the original. */
function identityOf(directory: string): string {
  const { dev, ino } = statSync(directory, { bigint: true })
  return `${dev}:${ino}`
}

export function writeNotice(directory: string, notice: Notice): string {
  const file = join(directory, NOTICE_FILE)
  rmSync(file, { force: true })
  writeFileSync(file, JSON.stringify({ ...notice, directory: identityOf(directory) }), { flag: 'wx', mode: 0o600 })
  return file
}

/** Undefined unless there is one of this very directory, and both it and its socket are this user's. */
export function readNotice(directory: string): Notice | undefined {
  let fd
  try {
    fd = openSync(join(directory, NOTICE_FILE), 'r')
    if (!isOwn(fstatSync(fd))) return undefined
    const notice = JSON.parse(readFileSync(fd, 'utf8')) as Notice & { directory: string }
    if (notice.directory !== identityOf(directory)) return undefined
    return process.platform === 'win32' || isOwn(statSync(dirname(notice.socket))) ? notice : undefined
  } catch {
    return undefined
  } finally {
    if (fd !== undefined) closeSync(fd)
  }
}
