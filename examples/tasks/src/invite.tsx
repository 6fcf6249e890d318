import { useState } from 'react'
import type { Database } from 'merkle-grove'
import { NOTE, SERVER, TASKS } from './replica.js'

export function Invite({ db }: { db: Database }) {
  const [link, setLink] = useState<string>()
  const [problem, setProblem] = useState<Error>()
  const [isBusy, setBusy] = useState(false)

  function invite() {
    setBusy(true)
    setLink(undefined)
    setProblem(undefined)
    db.invite(SERVER, 'write', { share: [TASKS, NOTE], page: '/', timeout: 5000 })
      .then(setLink, setProblem)
      .finally(() => setBusy(false))
  }

  return (
    <section className="invite">
      <button onClick={invite} disabled={isBusy}>
        Invite
      </button>
      {link && (
        <input aria-label="Invitation" readOnly autoFocus value={link} onFocus={(event) => event.target.select()} />
      )}
      <p>
        {link
          ? 'Whoever has this link can read and edit the list. It works once this device is in sync.'
          : 'The tasks and the note are encrypted. Only those whom you invite can read them.'}
      </p>
      {problem && <p role="alert">No invitation was made: {problem.message}</p>}
    </section>
  )
}
