import { GroveError } from '../errors.js'

/** For a wrong call, or input that is refused. */
export function refuse(message: string): never {
  throw new GroveError('INVALID_ARGUMENT', message)
}
