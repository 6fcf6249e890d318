import { GroveError } from '../src/errors.js'
import { keyOf, showKey, toHex } from './bytes.js'
import { decodeElement } from './element.js'
import { NULL_HASH, bytesOfHash } from './hashes.js'
import { type DrawnNode, proofTree } from './proof-tree.js'

const MAX_CHARACTERS = 10_000_000
const SHOWN_BYTES = 48

/** A proof as a readable tree, with the root that it hashes to. This verifies nothing. */
export function explainProof(proof: Uint8Array): string {
  const { version, root } = proofTree(proof)
  const lines = [
    `V${version} proof of ${proof.length} bytes, hashing to ${toHex(root?.hash ?? bytesOfHash(NULL_HASH))}`,
  ]
  const pending = root ? [{ drawn: root, lead: '', indent: '' }] : []
  for (let next, characters = 0; (next = pending.pop());) {
    if (characters > MAX_CHARACTERS) return `${lines.join('\n')}\n… and more`
    const { drawn, lead, indent } = next
    lines.push(lead + describeNode(drawn))
    characters += lines.at(-1)!.length
    const sides = (['right', 'inside', 'left'] as const).filter((side) => drawn[side])
    for (const side of sides) {
      const last = side === sides[0]
      const branch = `${last ? '└' : '├'}${side === 'inside' ? '═' : '─'} ${side}: `
      pending.push({ drawn: drawn[side]!, lead: indent + branch, indent: indent + (last ? '   ' : '│  ') })
    }
  }
  return lines.join('\n')
}

function describeNode({ node, hash }: DrawnNode): string {
  const { kind, key, value, count, sum } = node
  const shown = key === undefined ? `${toHex(hash.subarray(0, 6))}…` : showKey(key)
  const arrow = kind.hash === 'reference' ? ' → ' : ' = '
  const totals = (count === undefined ? '' : `, count ${count}`) + (sum === undefined ? '' : `, sum ${sum}`)
  return `${shown}${value ? arrow + describeElement(value) : ''} (${kind.name}${totals})`
}

function describeElement(bytes: Uint8Array): string {
  try {
    const element = decodeElement(bytes)
    const parts: string[] = [element.type]
    if ('value' in element) parts.push(showValue(element.value))
    if ('count' in element) parts.push(`count ${element.count}`)
    if ('sum' in element) parts.push(`sum ${element.sum}`)
    if (element.flags) parts.push(`flags ${showValue(element.flags)}`)
    return parts.join(' ')
  } catch (error) {
    if (error instanceof GroveError) return `unreadable element ${showValue(bytes)}`
    throw error
  }
}

function showValue(bytes: Uint8Array): string {
  const start = showKey(keyOf(bytes.subarray(0, SHOWN_BYTES)))
  return bytes.length > SHOWN_BYTES ? `${start}… (${bytes.length} bytes)` : start
}
