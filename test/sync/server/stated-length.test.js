import assert from 'node:assert/strict'
import { test } from 'node:test'
import { createHandler } from 'merkle-grove'
import { CONTENT_TYPE, MAX_REQUEST_BYTES, PROTOCOL_VERSION } from '../../../dist/src/client/protocol.js'
import { keyedDatabase } from '../../support/network.js'

// A framework that unpacks a body may hand it on with the headers that it came with.
test('a mounted handler stops at the limit, also where a body is longer than its request says', async () => {
  const { db } = await keyedDatabase({ '*': 'read' })
  const chunk = new Uint8Array(2 ** 18)
  let sent = 0
  const body = new ReadableStream({
    pull: (stream) => ((sent += chunk.length) > 4 * MAX_REQUEST_BYTES ? stream.close() : stream.enqueue(chunk)),
  })
  const headers = { 'content-type': CONTENT_TYPE, 'content-length': '10' }
  const url = `http://127.0.0.1/v${PROTOCOL_VERSION}/${db.id}/read`
  const response = await createHandler([db])(new Request(url, { method: 'POST', headers, body, duplex: 'half' }))
  assert.equal((await response.json()).code, 'LIMIT_EXCEEDED')
  assert.ok(sent < 2 * MAX_REQUEST_BYTES, `${sent} bytes were read`)
})
