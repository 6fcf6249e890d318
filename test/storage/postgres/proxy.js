// A loopback proxy in front of a test's PostgreSQL server, which counts round trips and can cut a connection.
import { once } from 'node:events'
import { connect, createServer } from 'node:net'

/** Calls `onMessage` with each whole message of a client. All but the first begin with a letter for their type. */
function splitMessages(socket, onMessage) {
  let pending = Buffer.alloc(0)
  let lengthAt = 0
  socket.on('data', (chunk) => {
    pending = Buffer.concat([pending, chunk])
    while (pending.length >= lengthAt + 4 && pending.length >= lengthAt + pending.readInt32BE(lengthAt)) {
      const message = pending.subarray(0, lengthAt + pending.readInt32BE(lengthAt))
      pending = pending.subarray(message.length)
      lengthAt = 1
      onMessage(message)
    }
  })
}

export async function startProxy(server) {
  const sockets = new Set()
  const links = new Set()
  const proxy = {
    /** Where new connections go. */
    server,
    roundTrips: 0,
    /** If set, it is called in place of passing on the next COMMIT. */
    onCommit: undefined,
    /** The open connections die, but their clients learn of it only when they next send. */
    dropSilently: () => links.forEach((link) => (link.dropped = true)),
    close() {
      listener.close()
      for (const socket of sockets) socket.destroy()
    },
  }
  const listener = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: '127.0.0.1', port: proxy.server.port, noDelay: true })
    const link = { dropped: false, detached: false }
    links.add(link)
    for (const [socket, other] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(socket)
      socket.on('error', () => {}).on('close', () => link.detached || other.end())
    }
    upstream.pipe(client, { end: false })
    splitMessages(client, (message) => {
      if (link.dropped) return client.destroy()
      if ('QS'.includes(String.fromCharCode(message[0]))) proxy.roundTrips++
      const { onCommit } = proxy
      if (!onCommit || message.toString('latin1', 5) !== 'COMMIT\0') return upstream.write(message)
      proxy.onCommit = undefined
      link.detached = true
      upstream.unpipe(client)
      onCommit({
        /** Resolves when the server has answered, which the client never hears. */
        deliver: () => (upstream.write(message), once(upstream.resume(), 'data')),
        cutClient: () => client.destroy(),
        cutServer: () => upstream.destroy(),
      })
    })
  }).listen(0, '127.0.0.1')
  await once(listener, 'listening')
  proxy.url = server.urlOf('postgres', listener.address().port)
  return proxy
}
