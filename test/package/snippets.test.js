import assert from 'node:assert/strict'
import { test } from 'node:test'
import { assertSnippetRuns, folderWithPackage, snippetsOf } from './snippets.js'

for (const page of ['README.md', 'docs/guide.md']) {
  test(`the snippets of ${page} print what they say`, async (t) => {
    const snippets = snippetsOf(page)
    assert.notEqual(snippets.length, 0)
    for (const snippet of snippets) await t.test(snippet.place, () => assertSnippetRuns(snippet, folderWithPackage()))
  })
}
