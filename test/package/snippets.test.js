import assert from 'node:assert/strict'
import { test } from 'node:test'
import { longRun } from '../support/effort.js'
import { assertSnippetRuns, folderWithPackage, snippetsOf } from './snippets.js'

const GUIDES = ['grove', 'tables', 'merging', 'text', 'sync', 'past', 'secrets']
const PAGES = [['README.md', {}], ...GUIDES.map((name) => [`docs/${name}.md`, longRun])]

for (const [page, options] of PAGES) {
  test(`the snippets of ${page} print what they say`, options, async (t) => {
    const snippets = snippetsOf(page)
    assert.notEqual(snippets.length, 0)
    for (const snippet of snippets) await t.test(snippet.place, () => assertSnippetRuns(snippet, folderWithPackage()))
  })
}
