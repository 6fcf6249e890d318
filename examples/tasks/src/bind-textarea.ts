import type * as Y from 'yjs'

/** Keeps a textarea and a text alike. Answers with the way to stop. */
export function bindTextarea(area: HTMLTextAreaElement, text: Y.Text): () => void {
  const doc = text.doc!

  function onInput() {
    const [before, after] = [text.toJSON(), area.value]
    const shorter = Math.min(before.length, after.length)
    // An edit ends at the caret, which tells where among equal letters it was. It must not split a surrogate pair.
    let [start, kept] = [0, 0]
    while (kept < Math.min(shorter, after.length - area.selectionEnd) && before.at(-1 - kept) === after.at(-1 - kept))
      kept++
    if (isInsidePair(after, after.length - kept)) kept--
    while (start < shorter - kept && before[start] === after[start]) start++
    if (isInsidePair(after, start)) start--
    doc.transact(() => {
      text.delete(start, before.length - kept - start)
      text.insert(start, after.slice(start, after.length - kept))
    }, area)
  }

  /** Only what has changed is replaced, so the browser moves the caret and the selection along with their text. */
  function onChange({ delta, transaction }: Y.YTextEvent) {
    if (transaction.origin === area) return
    let at = 0
    for (const { retain = 0, delete: deleted = 0, insert } of delta) {
      const inserted = typeof insert === 'string' ? insert : ''
      if (retain === 0) area.setRangeText(inserted, at, at + deleted, 'preserve')
      at += retain + inserted.length
    }
  }

  const { selectionStart, selectionEnd } = area
  area.value = text.toJSON()
  area.setSelectionRange(selectionStart, selectionEnd)
  area.addEventListener('input', onInput)
  text.observe(onChange)
  return () => {
    area.removeEventListener('input', onInput)
    text.unobserve(onChange)
  }
}

const isInsidePair = (text: string, at: number) => /[\udc00-\udfff]/.test(text.charAt(at))
