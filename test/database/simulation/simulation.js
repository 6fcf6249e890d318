// Replicas that write apart and exchange entries at random, with wrong clocks and restores, and one that forges entries.
import assert from 'node:assert/strict'
import { Database, Grove, tree } from 'merkle-grove'
import { decode, encode, plain } from '../../support/cbor.js'
import { assertSound, failure, historyOf, newReplica } from '../../support/databases.js'
import { idOf, keyNumber, writeEntry, writeRoot } from '../../support/entries.js'
import { Chance, DOCS, TABLES } from './chance.js'
import { compareAncestry, compareAuthority, compareConflicts, compareReads, compareState } from './compare.js'
import { compareNamed } from './compare-named.js'
import { Model, highest, idsOf } from './model.js'
import { plainRoot } from './plain-replay.js'
import { NamedIndex } from './store.js'
import { applyChange, compareText, isMerge } from './values.js'

const HOUR = 60 * 60 * 1000
const YEAR = 365 * 24 * HOUR
const START = 1_700_000_000_000
const END = START + 1000 * HOUR
const STRATEGIES = ['incremental', 'timestamp']

/** Each spoils a draft. The model decides what comes of that. */
const FAULTS = [
  (draft) => (draft.height = Math.max(draft.height - 3, 0)),
  (draft) => (draft.height = 2 ** 52),
  (draft) => (draft.root = idOf('another database')),
  (draft) => (draft.key = undefined),
  (draft) => (draft.forged = true),
  (draft) => (draft.stores[0].parents = draft.stores[0].parents.slice(1)),
  (draft) => (draft.stores[0].parents = draft.parents),
  (draft) => (draft.stores[0].height = 1),
  (draft) => (draft.stores[0].height = 2 ** 52),
  (draft) => (draft.stores[0].changes = 'no list'),
]

class Simulation {
  time = START
  replicas = []
  redone = 0
  /** How often the comparisons have met each case. */
  met = { merged: 0, conflicts: 0, totals: 0, skipped: 0, offsets: 0, refusals: 0 }

  constructor(seed) {
    this.chance = new Chance(seed)
    this.seed = seed
  }

  /** `place()` gives `{ location, reopens }` for each replica. */
  async start(place) {
    const { chance } = this
    this.place = place
    const count = 3 + chance.below(3)
    this.keys = chance.oneIn(3) ? [] : await Promise.all(Array.from({ length: count + 1 }, (_, n) => keyNumber(n)))
    const strategy = chance.pick(STRATEGIES)
    const root = writeRoot({
      nonce: this.seed,
      strategy,
      height: strategy === 'timestamp' ? START : 0,
      key: this.keys[0],
    })
    this.model = new Model(root, END)
    for (let n = 0; n < count; n++) {
      const replica = { ...(await place()), path: n % 2 ? ['db'] : ['in', `db${n}`], key: this.keys[n], side: 0 }
      const skew = chance.pick([0, 0, 3, -3, -HOUR, 30 * HOUR])
      replica.clock = () => (replica.isClockWrong ? END + YEAR : Math.min(this.time + skew, END))
      await this.open(replica)
      this.replicas.push(replica)
      await replica.db.ingest([root])
    }
    if (this.keys.length === 0) return
    const [{ db }] = this.replicas
    const id = await db.transaction(async ({ settings }) => {
      for (const [n, { publicKey }] of this.keys.entries()) {
        if (n > 0) await settings.grant(publicKey, ...(chance.oneIn(3) ? ['write'] : ['admin', { priority: n }]))
      }
    })
    const { bytes } = this.model.add((await db.entry(id)).bytes)
    for (const replica of this.replicas) await replica.db.ingest([bytes])
  }

  async open(replica) {
    const { location, path, key, clock } = replica
    replica.grove = await Grove.open(location, { durability: 'process', cacheBytes: this.chance.pick([0, 2 ** 20]) })
    if (!(await replica.grove.get([], 'in'))) await replica.grove.put([], 'in', tree())
    replica.db = await Database.join(replica.grove, path, this.model.root.id, { key, clock })
  }

  settingsChange() {
    const { chance, keys } = this
    if (keys.length === 0 || chance.oneIn(6)) return ['set', ['height_strategy'], chance.pick(STRATEGIES)]
    const { publicKey } = chance.pick(keys.slice(1))
    if (chance.oneIn(10)) return chance.oneIn(2) ? ['grant', '*', 'write'] : ['revoke', '*']
    if (chance.oneIn(2)) return ['revoke', publicKey]
    return chance.oneIn(2)
      ? ['grant', publicKey, 'admin', 1 + chance.below(keys.length)]
      : ['grant', publicKey, chance.pick(['read', 'write', 'write'])]
  }

  async declare(tx, name) {
    const change = this.chance.declaration()
    if (change[0] === 'dropIndex') await tx.table(name).dropIndex(change[1])
    else tx.table(name, { indexes: [change[0] === 'index' ? change[1] : new NamedIndex(change).definition] })
  }

  async writeStore(tx, name, past) {
    const { chance } = this
    const isTable = TABLES.includes(name)
    const store = tx[isTable ? 'table' : 'doc'](name, {
      ...(chance.oneIn(6) && { heightStrategy: chance.pick([...STRATEGIES, 'inherit']) }),
    })
    let { values } = past.state(name)
    for (const change of chance.writes(isTable ? 1 : 3, isTable)) {
      if (isTable && chance.oneIn(8)) await this.declare(tx, name)
      const [[type, path, value], before] = [change, values]
      const answer = await store[type](isTable && !isMerge(change) ? path[0] : path, value)
      values = applyChange(values, decode(encode(change)))
      if (isMerge(change)) assert.equal(answer, values !== before)
      if (answer) this.met.merged++
      if (chance.oneIn(3)) assert.deepEqual(await store.get(path[0]), plain(values.get(path[0])))
    }
  }

  async commit({ db, key, clock }) {
    const { chance, model } = this
    // Entries whose time has come would change the tips that the commit builds on.
    await db.ingest([])
    const parents = chance.oneIn(5) ? idsOf(chance.some((await historyOf(db)).slice(-12), 2)) : undefined
    const past = model.at(parents ?? (await db.tips()))
    const changes = chance.oneIn(4) ? chance.some([this.settingsChange(), this.settingsChange()], 2) : []
    const committing = db.transaction(
      async (tx) => {
        for (const name of chance.some([...DOCS, ...TABLES], 3)) await this.writeStore(tx, name, past)
        for (const [type, a, b, priority] of changes) await tx.settings[type](a, b, { priority })
      },
      { parents },
    )
    const stores = changes.length > 0 ? [{ name: '_settings', parents: idsOf(past.tips('_settings')), changes }] : []
    const twin = { root: db.id, parents: idsOf(past.tips()), height: highest(past.entries) + 1, stores }
    if (model.add(writeEntry(twin, key)).status === 'rejected')
      return assert.rejects(committing, failure('PERMISSION_DENIED'))
    model.entries.delete(idOf(writeEntry(twin, key)))

    const entry = model.add((await db.entry(await committing)).bytes)
    assert.equal(entry.status, 'accepted')
    this.checkHeights(entry, past, clock())
  }

  checkHeights(entry, past, now) {
    const after = this.model.at([entry.id])
    const next = (strategy, below) => Math.max(below + 1, strategy === 'timestamp' ? now : 0)
    assert.equal(entry.height, next(after.state('_settings').values.get('height_strategy'), highest(past.entries)))
    for (const { name, height } of entry.stores) {
      const override = after.state('_index').values.get(name)?.get('settings')?.get('height_strategy')
      const below = highest(past.tips(name), name)
      assert.equal(height, override || entry.height <= below ? next(override, below) : undefined)
    }
  }

  anyParents() {
    const { chance, model } = this
    return chance.some(chance.oneIn(6) ? [...model.entries.values()] : model.withStatus('accepted'), 3)
  }

  /** More tips at once than a database keeps track of one by one, or lists in a clock. */
  fanOut() {
    const parents = this.anyParents()
    return Array.from({ length: this.chance.pick([25, 60]) }, () => this.forge(parents, this.keys[0]))
  }

  /** An admin that grants itself and others again and again, at many priorities, and revokes, on stale parents. */
  hostileAdmin() {
    const { chance, model, keys } = this
    const key = chance.pick(keys.slice(1))
    const grant = () => {
      const { publicKey } = chance.oneIn(2) ? key : chance.pick(keys.slice(1))
      return ['grant', publicKey, ...(chance.oneIn(2) ? ['write'] : ['admin', keys.length + 1 + chance.below(30)])]
    }
    return Array.from({ length: 3 }, () => {
      const parents = this.anyParents()
      const changes = [...Array.from({ length: 1 + chance.below(60) }, grant), this.settingsChange()]
      const stores = [{ name: '_settings', parents: idsOf(model.at(idsOf(parents)).tips('_settings')), changes }]
      return model.add(
        writeEntry({ root: model.root.id, parents: idsOf(parents).sort(), height: highest(parents) + 1, stores }, key),
      )
    })
  }

  /** Goes back to its last backup, if it has one, and makes the next. */
  async restore(replica) {
    const backup = []
    for await (const part of replica.grove.backup()) backup.push(part)
    const older = replica.backup
    replica.backup = backup
    if (!older) return
    await replica.grove.close()
    Object.assign(replica, await this.place())
    replica.grove = await Grove.restore(older, replica.location, { durability: 'process' })
    replica.db = await Database.open(replica.grove, replica.path, { key: replica.key, clock: replica.clock })
  }

  /** Commits a year ahead and then once more, and redoes both. What it shows must not change. */
  async strand(replica) {
    const { db } = replica
    await db.ingest([])
    // Under a wrong clock the pool would be taken too early, which is another matter.
    const isAhead = (await historyOf(db)).some((entry) => entry.height > replica.clock() + 24 * HOUR)
    if (isAhead || (await db.waiting()).length > 0 || (await db.voided()).length > 0) return
    if (
      this.model.at(await db.tips()).entries.some(({ stores }) => stores.some(({ height }) => height > replica.clock()))
    )
      return
    const write = (key) => db.transaction((tx) => tx.doc(DOCS[0], { heightStrategy: 'timestamp' }).set(key, this.time))
    replica.isClockWrong = true
    const first = await write('a').catch((error) => void failure('PERMISSION_DENIED')(error))
    replica.isClockWrong = false
    if (!first) return
    const [second, shown] = [await write('b'), await db.doc(DOCS[0]).all()]
    assert.deepEqual(
      (await db.redo()).redone.map(({ from }) => from),
      [first, second],
    )
    assert.deepEqual(await db.doc(DOCS[0]).all(), shown)
    for (const { bytes } of await historyOf(db)) assert.equal(this.model.add(bytes).status, 'accepted')
    this.redone++
  }

  /** By default on any parents, and with any key. */
  forge(parents = this.anyParents(), key = this.chance.pick(this.keys)) {
    const { chance, model } = this
    const past = model.at(idsOf(parents))
    const names = [...chance.some([...DOCS, ...TABLES], 2), ...(chance.oneIn(2) ? ['_settings'] : [])].sort(compareText)
    const height = highest(parents) + 1 + chance.below(3)
    const stores = names.map((name) => {
      const own = highest(past.tips(name), name) + 1
      const indexes = chance.oneIn(4) ? chance.some([chance.declaration(), chance.declaration()], 2) : []
      return {
        name,
        parents: idsOf(past.tips(name)),
        height: name !== '_settings' && (own > height || chance.oneIn(4)) ? own : undefined,
        changes: name === '_settings' ? [this.settingsChange()] : [...indexes, ...chance.writes(3, chance.oneIn(2))],
      }
    })
    const draft = { root: model.root.id, parents: idsOf(parents).sort(), height, stores, key }
    if (chance.oneIn(3)) chance.pick(FAULTS)(draft)
    const bytes = writeEntry(draft, draft.key)
    if (draft.forged && draft.key) bytes[bytes.length - 40] ^= 1
    return model.add(bytes)
  }

  /** Shuffled, with repeats, in groups. */
  async deliver({ db }, entries) {
    const { chance, model } = this
    const queue = chance.shuffled([...entries, ...chance.some(entries, 3)]).map(({ bytes }) => bytes)
    while (queue.length > 0) {
      const { accepted, rejected } = await db.ingest(queue.splice(0, chance.pick([1, 2, 5, 20, 100])))
      for (const id of accepted) assert.equal(model.entries.get(id).status, 'accepted')
      for (const { id, message } of rejected) assert.equal(model.entries.get(id).status, 'rejected', message)
    }
  }

  async step() {
    const { chance, model, replicas } = this
    const replica = chance.pick(replicas)
    const roll = chance.below(20)
    this.time += chance.pick([0, 0, 1, 5, HOUR])
    if (chance.oneIn(80)) return this.deliver(replica, this.fanOut())
    if (chance.oneIn(25) && this.keys.length > 0) return this.deliver(replica, this.hostileAdmin())
    if (chance.oneIn(15)) return this.restore(replica)
    if (chance.oneIn(12)) return this.strand(replica)
    if (roll < 9) return this.commit(replica)
    if (roll < 13) return this.deliver(replica, [this.forge()])
    if (roll < 17) {
      const { db } = chance.pick(replicas.filter(({ side }) => side === replica.side))
      const entries = model.at(await db.tips()).history()
      return this.deliver(
        replica,
        entries.filter(() => !chance.oneIn(15)),
      )
    }
    if (roll === 17) for (const each of replicas) each.side = chance.below(2)
    else if (roll === 18 || !replica.reopens) await this.compare(replica)
    else await replica.grove.close().then(() => this.open(replica))
  }

  async compare({ db }) {
    const past = this.model.at(await db.tips())
    await compareState(db, past, this.chance)
    await compareAuthority(db, past)
    await compareNamed(db, past, this.chance, this.met)
    await compareConflicts(db, this.model, past, this.chance, this.met)
  }

  async converge() {
    const { chance, model } = this
    this.time = 2 * END
    const [everything, past] = [[...model.entries.values()], model.at()]
    const root = await plainRoot(past)
    for (const replica of this.replicas) {
      const { db, grove } = replica
      await this.deliver(replica, everything)
      assert.deepEqual(idsOf(await historyOf(db)), idsOf(past.history()))
      const { accepted, waiting, rejected } = await db.ingest(everything.map(({ bytes }) => bytes))
      assert.deepEqual(
        [accepted, waiting.sort(), idsOf(rejected).sort()],
        [[], idsOf(model.withStatus('waiting')).sort(), idsOf(model.withStatus('rejected')).sort()],
      )
      await this.compare(replica)
      assert.deepEqual(await db.rootHash(), root)
      await compareAncestry(db, model, chance)
      await compareReads(db, past, chance)
      await assertSound(grove)
    }
    const { db, grove } = await newReplica(model.root.id, { clock: () => END })
    for (const { bytes } of past.history()) await db.ingest([bytes])
    assert.deepEqual(await db.rootHash(), root)
    assert.deepEqual(await (await Database.rebuild(grove, ['db'])).rootHash(), root)
    await assertSound(grove)
    await grove.close()
  }
}

/** Answers with how many entries came to each end. */
export async function simulate(seed, place, steps = 80) {
  const simulation = new Simulation(seed)
  try {
    await simulation.start(place)
    for (let n = 0; n < steps; n++) await simulation.step()
    await simulation.converge()
  } finally {
    for (const { grove } of simulation.replicas) await grove.close()
  }
  const { model } = simulation
  const [past, count] = [model.at(), (status) => model.withStatus(status).length]
  const voided = past.entries.filter((entry) => past.isVoid(entry))
  const voidRevocations = voided.filter(({ ends }) => ends.length > 0).length
  return {
    accepted: count('accepted'),
    waiting: count('waiting'),
    rejected: count('rejected'),
    void: voided.length,
    voidRevocations,
    redone: simulation.redone,
    ...simulation.met,
  }
}
