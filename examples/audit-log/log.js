// The audit log itself: what the service does to its database, apart from HTTP.
import { erasable } from 'merkle-grove'

const EVENTS = { history: true, indexes: [{ name: 'byActor', on: ['actor', 'at'] }] }
const PAGE = 1000

export class AuditLog {
  constructor(grove, db) {
    this.grove = grove
    this.db = db
  }

  /** Each entry says who asked for it, when and why. Metadata cannot be erased, so `user` is a pseudonym. */
  async #commit(user, message, change) {
    let result
    const callback = async (tx) => (result = await change(tx.table('events', EVENTS), tx))
    await this.db.transaction(callback, { metadata: { time: new Date(), user, message }, skipEmpty: true })
    return result
  }

  /** Declares the table, and lets these keys read it. */
  async admit(readers) {
    const known = (await this.db.grants()).map(({ publicKey }) => publicKey)
    await this.#commit('service', 'started', async (_, tx) => {
      for (const reader of readers) if (!known.includes(reader)) await tx.settings.grant(reader, 'read')
    })
  }

  /** The actor's pseudonym is the subject under which the address is erased. */
  record({ actor, email, action, at }) {
    return this.#commit(actor, 'recorded', (events) =>
      events.insert({ actor, email: erasable(email, actor), action, at }),
    )
  }

  /** `update` leaves the address alone. To read the row and set it again would store that for good. */
  correct(id, { action, user, reason }) {
    return this.#commit(user, reason, (events) => events.update(id, { action }))
  }

  async latestOf(actor) {
    const read = { kind: 'index', store: 'events', index: 'byActor', equals: [actor], reverse: true, limit: PAGE }
    return (await this.db.read(read)).rows.map(({ key, value }) => ({ id: key, ...value }))
  }

  async erase(actor) {
    await this.#commit('service', 'erased on request', (_, tx) => tx.erase(actor))
    await this.grove.compact()
  }

  /** Answers with the root for the minutes. Its state is kept, so a proof there stays cheap however much follows. */
  async closeWeek(name) {
    // In this order: should a write come between, the root is one short replay from the kept state.
    const root = await this.db.rootHash()
    await this.grove.keep(name)
    return Buffer.from(root).toString('hex')
  }
}
