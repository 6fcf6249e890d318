/// <reference lib="esnext.disposable" preserve="true" />
export * from '../proofs/index.js'
export { directoryStorage } from './grove/engine/open-storage.js'
export { memoryStorage } from '../storage/memory.js'
export type { RowChange, RowRange, Storage, StorageSnapshot, StoredRow, WriteOptions } from '../storage/storage.js'
export type { CheckResult, Problem } from './grove/upkeep/check.js'
export * from './grove/elements.js'
export { Grove, type GroveOptions } from './grove/grove.js'
export type { BatchOperation } from './grove/write/operations.js'
export type { Proved } from './grove/proof/prove.js'
export type { Snapshot } from './grove/reader.js'
export type { Transaction } from './grove/write/transaction.js'
export * from './client/index.js'
export { deviceKey } from './entry/device-key.js'
export type { Grant } from './entry/grants.js'
export type { TransactionOptions } from './database/transaction/commit.js'
export { type CreateOptions, Database } from './database/database.js'
export type { ChangeEvent } from './database/events.js'
export type { IngestResult } from './database/intake/ingest.js'
export type { WaitingEntry } from './database/intake/waiting-report.js'
export type { RedoOptions, RedoResult } from './database/upkeep/redo.js'
export type { DatabaseReader } from './database/reader.js'
export type { OpenOptions } from './database/replica.js'
export { type SalvageResult, salvage } from './database/upkeep/salvage.js'
export type { DocReader, TableReader } from './database/view/stores.js'
export type {
  DatabaseTransaction,
  Doc,
  DocOptions,
  Settings,
  Table,
  TableOptions,
} from './database/transaction/handles.js'
export type { Conflict } from './database/view/conflicts.js'
export { Entry, type EntryBuilder } from './entry/entry.js'
export type { HeightStrategy } from './entry/heights.js'
export { type HandlerOptions, createHandler } from './sync/server/handler.js'
export { createNodeHandler } from './sync/server/node-handler.js'
export { type ServeOptions, type Server, serve } from './sync/server/serve.js'
export { type SyncOptions, type SyncResult, sync } from './sync/peer/sync.js'
