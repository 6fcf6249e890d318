import type { crc32c } from '@node-rs/crc32'

/** Loads a package that has native code. Bundlers cannot take that in, so they are not shown its name. */
export async function loadAddon<T>(name: string): Promise<T> {
  return ((await import(/* webpackIgnore: true */ /* @vite-ignore */ name)) as { default: T }).default
}

/** Set by `loadChecksums`. */
export let checksums: { crc32c: typeof crc32c }

export async function loadChecksums(): Promise<void> {
  checksums ??= await loadAddon('@node-rs/crc32')
}
