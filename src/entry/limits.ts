// Constants of the format: replicas that disagreed on one would accept different entries.

export const MAX_ENTRY_BYTES = 16 * 2 ** 20
/** Main parents. A store's parents are limited only by the entry's size, since all its tips must be named. */
export const MAX_PARENTS = 1024
export const MAX_SUBTREES = 4096
export const MAX_KEY_PATH_LENGTH = 64
export const MAX_VALUE_DEPTH = 128
/** Scalars, arrays and objects in an entry's payloads together. Decoded, each takes far more memory than its bytes. */
export const MAX_ITEMS = 2_000_000
export const MAX_INDEX_FIELDS = 16
/** Of a named index. It is kept in the flags of a tree. */
export const MAX_DEFINITION_BYTES = 2048
export const MAX_DECIMALS = 18
/** Of one erasable value, with its subject and salt. */
export const MAX_CONTENT_BYTES = 8 * 2 ** 20
