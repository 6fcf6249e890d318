/** How a parameter takes a `T`: at any depth its arrays may be readonly, as under `as const`. */
export type Given<T> = T extends Uint8Array ? T : T extends object ? { readonly [Name in keyof T]: Given<T[Name]> } : T

/**
 * Bytes in a plain `ArrayBuffer`, as `Response` and `Blob` want them. This is `Uint8Array<ArrayBuffer>`, spelt so that
 * TypeScript before 5.7 reads it too.
 */
export type OwnBytes = ReturnType<Uint8Array['slice']>
