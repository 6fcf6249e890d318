export type { Entry } from '../entry/entry.js'
export { type SigningKey, generateKey, loadKey } from '../entry/keys.js'
export type { Change } from '../entry/changes.js'
export type { Permission } from '../entry/grants.js'
export type { IndexDefinition } from '../entry/index-definition.js'
export type { Scalar, Value } from '../entry/values.js'
export { type Absent, ERASED, UNAVAILABLE } from '../entry/erasable.js'
export { GroveError, type ErrorCode } from '../errors.js'
export type { Checkpoint } from '../reads/checkpoint.js'
export type {
  Bounds,
  EntryRow,
  HistoryRow,
  Page,
  Read,
  ReadResult,
  RevisionRow,
  TotalRow,
  ValueRead,
  ValueRow,
} from '../reads/read.js'
export { verifyConsistency } from '../reads/consistency.js'
export { type TrustOptions, loadCheckpoint, saveCheckpoint, verifyCheckpoint } from '../reads/trust.js'
export { verifyRead } from '../reads/verify-read.js'
export type { WatchOptions } from '../watch/watcher.js'
export { LightClient, type LightClientOptions, type ProvedRead } from './light-client.js'
