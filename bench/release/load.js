import { createRequire } from 'node:module'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'

/** The main entry of the package in a checkout. */
export const load = (checkout) =>
  import(pathToFileURL(createRequire(join(checkout, 'package.json')).resolve('merkle-grove')))
