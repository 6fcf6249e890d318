export { change, init } from '@automerge/automerge'
