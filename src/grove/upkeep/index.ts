// What a grove loads when it is first asked to check, back up, restore or keep.
export { checkBackupSource, writeBackup } from './backup.js'
export { check, firstDamage } from './check.js'
export { forget, keep, listKept, sweep } from './keep.js'
export { restoreBackup } from './restore.js'
