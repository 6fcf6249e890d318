import { useEffect, useRef, useState } from 'react'
import type { Database } from 'merkle-grove'
import { bindYDoc } from 'merkle-grove/yjs'
import * as Y from 'yjs'
import { bindTextarea } from './bind-textarea.js'
import { NOTE } from './replica.js'

export function SharedNote({ db }: { db: Database }) {
  const area = useRef<HTMLTextAreaElement>(null)
  const [problem, setProblem] = useState<string>()
  // A revocation can undo a deletion, which an open document cannot follow. A new one is loaded then.
  const [loads, setLoads] = useState(0)

  useEffect(() => {
    const [element, doc] = [area.current!, new Y.Doc()]
    const onError = (error: unknown) => setProblem((error as Error).message)
    let [isOver, unbind] = [false, () => {}]
    bindYDoc(db, NOTE, doc, { encrypted: true, onStale: () => setLoads((n) => n + 1), onError }).then(() => {
      if (isOver) return
      unbind = bindTextarea(element, doc.getText())
      element.readOnly = false
    }, onError)
    element.readOnly = true
    return () => {
      isOver = true
      unbind()
      // This commits the last edits too, and ends the binding.
      doc.destroy()
    }
  }, [db, loads])

  return (
    <section>
      <h2 id="note">Shared note</h2>
      <textarea ref={area} aria-labelledby="note" dir="auto" rows={4} onInput={() => setProblem(undefined)} />
      {problem && <p role="alert">The note could not be loaded or saved: {problem}</p>}
    </section>
  )
}
