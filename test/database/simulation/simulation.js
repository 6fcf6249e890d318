// Replicas that write apart and exchange entries at random, with wrong clocks and restores, and one that forges entries.
import assert from 'node:assert/strict'
import { mock } from 'node:test'
import { Database, Grove, erasable, tree } from 'merkle-grove'
import { hex } from '../../support/bytes.js'
import { decode, encode } from '../../support/cbor.js'
import { assertSound, failure, historyOf, newReplica, provedRead } from '../../support/databases.js'
import { idOf, keyNumber, writeEntry, writeRoot } from '../../support/entries.js'
import { Chance, DOCS, KEYS, STRATEGIES, SUBJECTS, TABLES, VAULTS } from './chance.js'
import { compareAncestry, compareAuthority, compareConflicts, compareReads, compareState } from './compare.js'
import { compareNamed } from './compare-named.js'
import { compareConsistency, compareDiff, compareKept, compareShown, compareUnknown } from './compare-past.js'
import { compareContents, compareRevisions, compareVaults } from './compare-secrets.js'
import { Forger } from './forger.js'
import { Model, highest, idsOf, storeOf, wrapsOf } from './model.js'
import { plainRoot } from './plain-replay.js'
import { Viewer, commitmentsOf, valueOfContent } from './secrets.js'
import { NamedIndex } from './store.js'
import { applyChange, holdsValue, isMerge, isWrite, leadsIntoErasable, mapCommitments } from './values.js'
import { VaultCommit } from './vault-commit.js'

const HOUR = 60 * 60 * 1000
const YEAR = 365 * 24 * HOUR
const START = 1_700_000_000_000
const END = START + 1000 * HOUR

/** The cases that the comparisons count. */
const CASES = [
  ...['merged', 'conflicts', 'totals', 'skipped', 'offsets', 'refusals'],
  ...['provedRevisions', 'scannedRevisions', 'pastRoots', 'voidedSince', 'unknownRoots', 'differences', 'kept'],
  ...['decrypted', 'undecryptable', 'keptOut', 'newKeys', 'reusedKeys', 'refusedWrites', 'invited'],
  ...['erasable', 'erased', 'unavailable'],
]
const MAX_REPLICAS = 6

function changeSettings(tx, [type, a, b, priority]) {
  if (type === 'erase') return tx.erase(a)
  return tx.settings[type](a, b, { priority })
}

class Simulation {
  time = START
  replicas = []
  redone = 0
  /** How often the comparisons have met each case. */
  met = Object.fromEntries(CASES.map((name) => [name, 0]))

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
    // A database without secrets takes other paths.
    this.usesSecrets = !chance.oneIn(4)
    this.usesVaults = this.usesSecrets && this.keys.length > 0
    if (this.usesSecrets) chance.contents = this.model.contents
    this.forger = new Forger(this)
    for (let n = 0; n < count; n++) await this.ingest(await this.addReplica(this.keys[n]), [root])
    if (this.keys.length === 0) return
    const [{ db }] = this.replicas
    const id = await db.transaction(async ({ settings }) => {
      for (const [n, { publicKey }] of this.keys.entries()) {
        if (n > 0) await settings.grant(publicKey, ...(chance.oneIn(3) ? ['write'] : ['admin', { priority: n }]))
      }
    })
    const { bytes } = this.model.add((await db.entry(id)).bytes)
    for (const replica of this.replicas) await this.ingest(replica, [bytes])
    if (!this.usesVaults || chance.oneIn(4)) return
    // The other vault is declared on the way, perhaps by several admins at once.
    const [store, [first]] = [VAULTS[0], this.replicas]
    const settings = this.keys.slice(1, -2).map(({ publicKey }) => ['share', store, publicKey])
    const declaration = await this.commitToVault(first, { store, asks: true, history: false, rows: [], settings })
    for (const replica of this.replicas) await this.ingest(replica, [declaration.bytes])
  }

  async addReplica(key) {
    const n = this.replicas.length
    const replica = { ...(await this.place()), path: n % 2 ? ['db'] : ['in', `db${n}`], key, side: 0 }
    Object.assign(replica, { shown: new Map(), kept: new Map() })
    const skew = this.chance.pick([0, 0, 3, -3, -HOUR, 30 * HOUR])
    replica.clock = () => (replica.isClockWrong ? END + YEAR : Math.min(this.time + skew, END))
    await this.open(replica)
    this.replicas.push(replica)
    return replica
  }

  /** After each write: notes the root that the replica shows, and what it can see now. */
  async observe(replica, contents = []) {
    const { db, key, viewer } = replica
    const offered = new Set([...(viewer?.held ?? []), ...contents.map(idOf)])
    replica.viewer = new Viewer(this.model, await db.tips(), key?.publicKey, offered)
    replica.root = hex(await db.rootHash())
    if (replica.viewer.tips.length > 0) replica.shown.set(replica.root, replica.viewer.tips)
  }

  /** The contents of a replica's own entries are news to the model. */
  async observeCommit(replica) {
    const known = new Set(idsOf(replica.viewer.present.entries))
    const contents = (await historyOf(replica.db)).flatMap((entry) =>
      known.has(entry.id) ? [] : (entry.contents ?? []),
    )
    for (const content of contents) this.model.contents.set(idOf(content), content)
    await this.observe(replica, contents)
  }

  /** Salts and nonces go into IDs, and so into the order of entries. A seed must give the same run each time. */
  seeded(work) {
    const noise = new Chance(this.chance.below(2 ** 32))
    const random = mock.method(crypto, 'getRandomValues', (array) => {
      new Uint8Array(array.buffer, array.byteOffset).set(noise.bytes(array.byteLength))
      return array
    })
    return work().finally(() => random.mock.restore())
  }

  async ingest(replica, entries, contents = []) {
    const result = await replica.db.ingest(entries, { contents })
    await this.observe(replica, contents)
    return result
  }

  async open(replica) {
    const { location, path, key, clock } = replica
    replica.grove = await Grove.open(location, { durability: 'process', cacheBytes: this.chance.pick([0, 2 ** 20]) })
    if (!(await replica.grove.get([], 'in'))) await replica.grove.put([], 'in', tree())
    replica.db = await Database.join(replica.grove, path, this.model.root.id, { key, clock })
  }

  async declare(tx, name) {
    const change = this.chance.declaration()
    if (change[0] === 'dropIndex') await tx.table(name).dropIndex(change[1])
    else tx.table(name, { indexes: [change[0] === 'index' ? change[1] : new NamedIndex(change).definition] })
  }

  /** Answers with the changes that it has staged. */
  async writeStore(tx, name, past) {
    const { chance, model } = this
    const isTable = TABLES.includes(name)
    const store = tx[isTable ? 'table' : 'doc'](name, {
      ...(chance.oneIn(6) && { heightStrategy: chance.pick([...STRATEGIES, 'inherit']) }),
      history: chance.oneIn(20),
    })
    let { values } = past.state(name)
    const [staged, held] = [[], new Set(past.viewer.held)]
    const toErasable = ({ subject, hash }) => erasable(valueOfContent(model.contents.get(hex(hash))), subject)
    for (const change of chance.writes(isTable ? 1 : 3, isTable)) {
      if (isTable && chance.oneIn(8)) await this.declare(tx, name)
      const [[type, path, value], before] = [change, values]
      const write = () => store[type](isTable && !isMerge(change) ? path[0] : path, mapCommitments(value, toErasable))
      if (!isMerge(change) && leadsIntoErasable(values, path)) {
        await assert.rejects(write(), failure('INVALID_ARGUMENT', 'inside an erasable value'))
        continue
      }
      // What is written back stays erasable, under a new salt that the model does not foresee.
      const contents = commitmentsOf(values.get(path[0])).map(({ hash }) => model.contents.get(hex(hash)))
      if (contents.some((content) => content && holdsValue(value, valueOfContent(content)))) continue
      const answer = await write()
      for (const { hash } of commitmentsOf(value)) held.add(hex(hash))
      values = applyChange(values, decode(encode(change)))
      if (isMerge(change)) assert.equal(answer, values !== before)
      if (answer) this.met.merged++
      if (answer || !isMerge(change)) staged.push(change)
      const expected = past.viewer.shown(values.get(path[0]), past.secrets.erased, held)
      if (chance.oneIn(3)) assert.deepEqual(await store.get(path[0]), expected)
    }
    return staged
  }

  /** Undefined for the tips. */
  async someParents(replica) {
    // Entries whose time has come would change the tips that the commit builds on.
    await this.ingest(replica, [])
    return this.chance.oneIn(5) ? idsOf(this.chance.some(replica.viewer.present.history().slice(-12), 2)) : undefined
  }

  /** Runs a transaction that makes `changes` to `_settings`. Answers with its entry, unless it must be refused. */
  async transact({ db, key, clock }, past, { parents, changes, refusal }, callback) {
    const { chance, model } = this
    const stores = changes.length > 0 ? [{ name: '_settings', parents: idsOf(past.tips('_settings')), changes }] : []
    const twin = model.add(
      writeEntry({ root: db.id, parents: idsOf(past.tips()), height: highest(past.entries) + 1, stores }, key),
    )
    const code = refusal ?? (twin.status === 'rejected' ? 'PERMISSION_DENIED' : undefined)
    model.entries.delete(twin.id)

    const metadata = chance.oneIn(3) ? { note: chance.plainValue() } : undefined
    const committing = this.seeded(() => db.transaction(callback, { parents, metadata }))
    if (code) return assert.rejects(committing, failure(code))

    const entry = model.add((await db.entry(await committing)).bytes)
    assert.equal(entry.status, 'accepted')
    assert.deepEqual(entry.metadata && hex(entry.metadata), metadata && hex(encode(metadata)))
    this.checkHeights(entry, past, clock())
    return entry
  }

  async commit(replica) {
    const { chance, model } = this
    const parents = await this.someParents(replica)
    const past = replica.viewer.at(parents ?? replica.viewer.tips)
    const changes = chance.oneIn(4) ? chance.some([this.forger.settingsChange(), this.forger.settingsChange()], 2) : []
    const staged = new Map()
    const entry = await this.transact(replica, past, { parents, changes }, async (tx) => {
      for (const name of chance.some([...DOCS, ...TABLES], 3)) staged.set(name, await this.writeStore(tx, name, past))
      for (const change of changes) await changeSettings(tx, change)
    })
    if (!entry) return
    await this.observeCommit(replica)

    // The salts are the replica's own, so only subjects and values can be compared.
    const { erased } = replica.viewer.present.secrets
    const spell = ({ subject, hash }) => [subject, erased.has(subject) || valueOfContent(model.contents.get(hex(hash)))]
    for (const [name, writes] of staged) {
      const stored = storeOf(entry, name)?.changes.filter(isWrite) ?? []
      assert.deepEqual(commitmentsOf(stored).map(spell), commitmentsOf(writes).map(spell))
    }
  }

  async commitToVault(replica, plan, parents) {
    const commit = new VaultCommit(replica.viewer, parents ?? replica.viewer.tips, plan)
    const { past, changes, refusal } = commit
    const entry = await this.transact(replica, past, { parents, changes, refusal }, async (tx) => {
      await commit.writeRows(tx)
      for (const change of plan.settings) await changeSettings(tx, change)
    })
    if (refusal) this.met.refusedWrites++
    if (entry) commit.learn(entry, this.met)
    await this.observe(replica)
    return entry
  }

  async useVault(replica) {
    const { chance } = this
    const [store, parents] = [chance.pick([VAULTS[0], ...VAULTS]), await this.someParents(replica)]
    const row = (key) => (chance.oneIn(6) ? ['delete', [key]] : ['set', [key], chance.plainValue()])
    const choices = [
      this.forger.membershipChange(store),
      this.forger.membershipChange(store),
      this.forger.settingsChange(),
    ]
    const settings = chance.oneIn(3) ? chance.some(choices, 2) : []
    const rows = settings.length > 0 && chance.oneIn(2) ? [] : chance.some(KEYS.slice(0, 6), 3).map(row)
    await this.commitToVault(
      replica,
      { store, asks: !chance.oneIn(3), history: chance.oneIn(10), rows, settings },
      parents,
    )
    await compareVaults(replica.db, replica.viewer.present, this.met)
  }

  /** A member writes before and after a removal, which must end the use of the key. Others may remove too, unheard. */
  async removeMember() {
    const { chance } = this
    const [store] = VAULTS
    const replica = chance.pick(this.replicas.filter(({ viewer }) => viewer.isMember(store)))
    if (!replica) return
    await this.ingest(replica, [])
    const others = [...replica.viewer.present.secrets.membersOf(store).keys()].filter(
      (key) => key !== replica.key.publicKey,
    )
    const removal = others.length > 0 ? [['unshare', store, chance.pick(others)]] : []
    for (const settings of [[], removal, []]) {
      const rows = chance.oneIn(4) ? [] : [['set', [chance.pick(KEYS)], chance.plainValue()]]
      await this.commitToVault(replica, { store, asks: true, history: false, rows, settings })
    }
    await compareVaults(replica.db, replica.viewer.present, this.met)
  }

  /** As an invitation does: one entry grants a fresh key and shares with it, and a new device pulls all. */
  async invite(inviter) {
    const { chance, keys } = this
    const [key, store] = [await keyNumber(keys.length), chance.pick([VAULTS[0], ...VAULTS])]
    const settings = [
      ['grant', key.publicKey, chance.pick(['read', 'write', 'write'])],
      ['share', store, key.publicKey],
    ]
    await this.ingest(inviter, [])
    if (!(await this.commitToVault(inviter, { store, asks: false, history: false, rows: [], settings }))) return
    keys.push(key)
    const [device, { present, held }] = [await this.addReplica(key), inviter.viewer]
    await this.deliver(device, present.entries, (hash) => held.has(hash))
    await compareVaults(device.db, device.viewer.present, this.met)
    this.met.invited++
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

  /** Goes back to its last backup, if it has one, and makes the next. */
  async restore(replica) {
    const backup = []
    for await (const part of replica.grove.backup()) backup.push(part)
    const { backup: older, viewer, shown, kept } = replica
    replica.backup = { backup, memory: { viewer, shown: new Map(shown), kept: new Map(kept) } }
    if (!older) return
    await replica.grove.close()
    Object.assign(replica, await this.place(), older.memory)
    replica.grove = await Grove.restore(older.backup, replica.location, { durability: 'process' })
    replica.db = await Database.open(replica.grove, replica.path, { key: replica.key, clock: replica.clock })
    await this.observe(replica)
  }

  /** Neither may change what it shows, of the present or of the past. */
  async maintain(replica) {
    const { grove, path, key, clock } = replica
    await this.ingest(replica, [])
    if (this.chance.oneIn(2)) await grove.compact()
    else replica.db = await Database.rebuild(grove, path, { key, clock })
    assert.equal(hex(await replica.db.rootHash()), replica.root)
    await this.compare(replica)
  }

  async keepOrForget({ grove, kept, root }) {
    const name = this.chance.pick(['a', 'b', 'c'])
    if (kept.delete(name)) return grove.forget(name)
    await grove.keep(name)
    kept.set(name, { groveRoot: hex(await grove.rootHash()), root })
  }

  /** Commits a year ahead and then once more, and redoes both. What it shows must not change. */
  async strand(replica) {
    const { db } = replica
    await this.ingest(replica, [])
    // Under a wrong clock the pool would be taken too early, which is another matter.
    const isAhead = (await historyOf(db)).some((entry) => entry.height > replica.clock() + 24 * HOUR)
    if (isAhead || (await db.waiting()).length > 0 || (await db.voided()).length > 0) return
    if (
      this.model.at(await db.tips()).entries.some(({ stores }) => stores.some(({ height }) => height > replica.clock()))
    )
      return
    const value = this.usesSecrets ? erasable(this.time, this.chance.pick(SUBJECTS)) : this.time
    const write = (key) =>
      this.seeded(() => db.transaction((tx) => tx.doc(DOCS[0], { heightStrategy: 'timestamp' }).set(key, value)))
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
    await this.observeCommit(replica)
    this.redone++
  }

  /** Shuffled, with repeats, in groups, and with some of their contents. Those may be erased ones. */
  async deliver(replica, entries, hasContent = () => !this.chance.oneIn(8)) {
    const { chance, model } = this
    const queue = chance.shuffled([...entries, ...chance.some(entries, 3)])
    while (queue.length > 0) {
      const group = queue.splice(0, chance.pick([1, 2, 5, 20, 100]))
      const hashes = group.flatMap(({ commitments }) => commitments.map(({ hash }) => hex(hash)))
      const contents = hashes
        .filter((hash) => model.contents.has(hash) && hasContent(hash))
        .map((hash) => model.contents.get(hash))
      const { accepted, rejected } = await this.ingest(
        replica,
        group.map(({ bytes }) => bytes),
        contents,
      )
      for (const id of accepted) assert.equal(model.entries.get(id).status, 'accepted')
      for (const { id, message } of rejected) assert.equal(model.entries.get(id).status, 'rejected', message)
    }
  }

  async step() {
    const { chance, replicas } = this
    const replica = chance.pick(replicas)
    const roll = chance.below(20)
    this.time += chance.pick([0, 0, 1, 5, HOUR])
    if (chance.oneIn(80)) return this.deliver(replica, this.forger.fanOut())
    if (chance.oneIn(25) && this.keys.length > 0) return this.deliver(replica, this.forger.hostileAdmin())
    if (chance.oneIn(15)) return this.restore(replica)
    if (chance.oneIn(12)) return this.strand(replica)
    if (chance.oneIn(40)) return this.maintain(replica)
    if (chance.oneIn(10)) return this.keepOrForget(replica)
    if (this.usesVaults && chance.oneIn(20) && replicas.length < MAX_REPLICAS) return this.invite(replica)
    if (this.usesVaults && chance.oneIn(40)) return this.deliver(replica, this.forger.contested(replica.viewer.present))
    if (this.usesVaults && chance.oneIn(15)) return this.removeMember()
    if (this.usesVaults && chance.oneIn(4)) return this.useVault(replica)
    if (roll < 9) return this.commit(replica)
    if (roll < 13) return this.deliver(replica, [this.forger.forge()])
    if (roll < 17) {
      const { present, held } = chance.pick(replicas.filter(({ side }) => side === replica.side)).viewer
      const entries = present.history()
      return this.deliver(
        replica,
        entries.filter(() => !chance.oneIn(15)),
        (hash) => held.has(hash),
      )
    }
    if (roll === 17) for (const each of replicas) each.side = chance.below(2)
    else if (roll === 18 || !replica.reopens) await this.compare(replica)
    else {
      await replica.grove.close()
      await this.open(replica)
      await this.observe(replica)
    }
  }

  async compare(replica) {
    const [{ db, viewer }, { chance, met }] = [replica, this]
    const past = viewer.present
    await compareState(db, past, chance)
    await compareAuthority(db, past)
    await compareNamed(db, past, chance, met)
    await compareConflicts(db, past, chance, met)
    await compareRevisions(db, past, chance, met)
    await compareVaults(db, past, met)
    await compareContents(db, viewer, met)
    await this.comparePast(replica)
  }

  async comparePast(replica) {
    const { chance, met } = this
    const roots = [...replica.shown.keys()]
    await compareShown(replica, chance.pick(roots), chance, met)
    await compareConsistency(replica, chance.pick(roots), chance)
    await compareDiff(replica, chance.some(roots, 2), met)
    await compareKept(replica, chance, met)
    const { root, viewer } = chance.pick(this.replicas)
    if (viewer.tips.every((id) => idsOf(replica.viewer.present.entries).includes(id))) return
    await compareUnknown(replica, root)
    met.unknownRoots++
  }

  async converge() {
    const { chance, model } = this
    this.time = 2 * END
    const [everything, past] = [[...model.entries.values()], model.at()]
    const [root, thorough] = [await plainRoot(past), chance.pick(this.replicas)]
    for (const replica of this.replicas) {
      const { db, grove } = replica
      await this.deliver(replica, everything)
      assert.deepEqual(idsOf(await historyOf(db)), idsOf(past.history()))
      const { accepted, waiting, rejected } = await this.ingest(
        replica,
        everything.map(({ bytes }) => bytes),
      )
      assert.deepEqual(
        [accepted, waiting.sort(), idsOf(rejected).sort()],
        [[], idsOf(model.withStatus('waiting')).sort(), idsOf(model.withStatus('rejected')).sort()],
      )
      await this.compare(replica)
      assert.deepEqual(await db.rootHash(), root)
      await compareAncestry(db, replica.viewer, chance)
      await compareReads(db, replica.viewer.present, chance)
      // One replica shows again every root that it has shown.
      for (const [rootHash, tips] of replica === thorough ? replica.shown : [])
        assert.deepEqual(idsOf((await provedRead(db.at({ rootHash }), { kind: 'tips' })).rows), tips)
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
    voidErasures: voided.filter((entry) => storeOf(entry, '_settings')?.changes.some(([type]) => type === 'erase'))
      .length,
    voidWraps: voided.flatMap((entry) => VAULTS.flatMap((store) => wrapsOf(entry, store))).length,
    redone: simulation.redone,
    ...simulation.met,
  }
}
