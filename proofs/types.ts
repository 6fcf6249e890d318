/** How a parameter takes a `T`: at any depth its arrays may be readonly, as under `as const`. */
export type Given<T> = T extends Uint8Array | Date
  ? T
  : T extends List<T>
    ? readonly Given<T[number]>[]
    : T extends object
      ? { readonly [Name in keyof T]: Given<T[Name]> }
      : T

/** Matches `T` if that is an array and no tuple. TypeScript maps arrays at once, which never ends in a type like JSON's. */
export type List<T> = readonly unknown[] &
  (T extends readonly (infer Member)[] ? (Member[] extends T ? unknown : never) : never)

/**
 * Bytes in a plain `ArrayBuffer`, as `Response` and `Blob` want them. This is `Uint8Array<ArrayBuffer>`, spelt so that
 * TypeScript before 5.7 reads it too.
 */
export type OwnBytes = ReturnType<Uint8Array['slice']>
