import { StrictMode } from 'react'
import { createRoot } from 'react-dom/client'
import { App } from './app.js'
import { openReplica } from './replica.js'

// Browsers have service workers only on HTTPS and on this machine.
if ('serviceWorker' in navigator) void navigator.serviceWorker.register('/service-worker.js')

// A link that is pasted into an open tab changes only the fragment, and loads nothing.
addEventListener('hashchange', () => location.reload())

const root = createRoot(document.getElementById('app')!)
openReplica().then(
  (replica) =>
    root.render(
      <StrictMode>
        <App replica={replica} />
      </StrictMode>,
    ),
  (error: Error) =>
    root.render(<p role="alert">The list could not be opened: {error.message}. A first visit needs the server.</p>),
)
