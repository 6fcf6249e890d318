import assert from 'node:assert/strict'
import { existsSync } from 'node:fs'
import { join, posix } from 'node:path'
import { test } from 'node:test'
import { PROJECT, pagesOf, readText } from './snippets.js'

const PAGES = ['README.md', 'CONTRIBUTING.md', 'examples/audit-log/README.md', 'examples/tasks/README.md', ...pagesOf()]

const proseOf = (page) => readText(page).replace(/^ *```.*?^ *```/gms, '')

/** As GitHub makes them. */
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )

const linksOf = (page) =>
  [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    page,
    file: path ? posix.join(posix.dirname(page), path) : page,
    anchor,
  }))

test('every link of the manual leads to a file, and to a heading in it', () => {
  const links = PAGES.flatMap(linksOf)
  assert.ok(links.length > 100)
  const isBroken = ({ file, anchor }) =>
    !existsSync(join(PROJECT, file)) || (anchor && !anchorsOf(file).includes(anchor))
  assert.deepEqual(links.filter(isBroken), [])
})

test('the README leads to every page', () => {
  const linked = new Set(linksOf('README.md').map(({ file }) => file))
  assert.deepEqual(
    pagesOf().filter((page) => !linked.has(page)),
    [],
  )
})
