// Values as SQL text. Statements that share a round trip can have no parameters, and names never can.

const BYTEA_OID = 17

export function literal(bytes: Uint8Array): string {
  return `decode('${Buffer.from(bytes).toString('hex')}', 'hex')`
}

/** The E form means the same whatever `standard_conforming_strings` is. */
export function textLiteral(text: string): string {
  return `E'${text.replace(/['\\]/g, '$&$&')}'`
}

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`
}

/** A `bytea[]` in binary form, each element after `prefix`. pg would send an array as hex text. */
export function byteaArray(elements: Uint8Array[], prefix: Uint8Array = new Uint8Array()): Buffer {
  const array = Buffer.allocUnsafe(elements.reduce((size, { length }) => size + 4 + prefix.length + length, 20))
  let at = 0
  // Dimensions, whether there are nulls, the type of the elements, their number, and the first index.
  for (const field of [1, 0, BYTEA_OID, elements.length, 1]) at = array.writeInt32BE(field, at)
  for (const element of elements) {
    at = array.writeInt32BE(prefix.length + element.length, at)
    array.set(prefix, at)
    array.set(element, (at += prefix.length))
    at += element.length
  }
  return array
}
