//! Runs the work of bench/systems/run.js on the `nomt` crate, and prints the same JSON. NOMT has no ranges, and syncs
//! each commit to disk. Its options are the defaults.

use bitvec::prelude::*;
use nomt::hasher::{Blake3Hasher, ValueHasher};
use nomt::trie::{KeyPath, LeafData};
use nomt::{KeyReadWrite, Nomt, Options, SessionParams};
use std::fs::File;
use std::hint::black_box;
use std::io::{BufReader, Read};
use std::path::Path;
use std::time::Instant;

const VALUE_BYTES: usize = 100;
const BATCH: usize = 1000;
const KEPT_PROOFS: usize = 2000;

fn take<const LENGTH: usize>(work: &mut impl Read) -> [u8; LENGTH] {
    let mut bytes = [0; LENGTH];
    work.read_exact(&mut bytes).expect("the work file is cut short");
    bytes
}

fn rate(count: usize, work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    count as f64 / start.elapsed().as_secs_f64()
}

fn peak_memory() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let line = status.lines().find(|line| line.starts_with("VmHWM:"));
    line.and_then(|line| line.split_whitespace().nth(1)?.parse().ok()).unwrap_or(0) * 1024
}

/// Commits the next `count` rows of the work. Their keys are random, so they serve as paths without hashing.
fn insert(db: &Nomt<Blake3Hasher>, work: &mut impl Read, count: usize) {
    let mut writes: Vec<(KeyPath, KeyReadWrite)> = (0..count)
        .map(|_| (take(work), KeyReadWrite::Write(Some(take::<VALUE_BYTES>(work).to_vec()))))
        .collect();
    writes.sort_by_key(|(key, _)| *key);
    let session = db.begin_session(SessionParams::default());
    session.finish(writes).expect("finish").commit(db).expect("commit");
}

fn main() {
    let args: Vec<String> = std::env::args().collect();
    let counts: Vec<usize> = args.iter().skip(3).map(|count| count.parse().expect("a count")).collect();
    let [keys, singles, reads, _ranges] = counts[..] else {
        panic!("usage: DIR WORK_FILE KEYS SINGLES READS RANGES")
    };
    let work = &mut BufReader::with_capacity(1 << 17, File::open(&args[2]).expect("the work file"));
    let mut options = Options::new();
    options.path(Path::new(&args[1]).join("nomt"));
    let db = Nomt::<Blake3Hasher>::open(options).expect("open");

    let batch = rate(keys, || (0..keys / BATCH).for_each(|_| insert(&db, work, BATCH)));
    let single = rate(singles, || (0..singles).for_each(|_| insert(&db, work, 1)));

    let mut pick = || (0..reads).map(|_| take(work)).collect::<Vec<KeyPath>>();
    let (to_get, to_prove) = (pick(), pick());
    let session = db.begin_session(SessionParams::default());
    let read = |key: KeyPath| session.read(key).expect("get").expect("a value");
    let get = rate(reads, || to_get.iter().for_each(|key| drop(black_box(read(*key)))));

    let root = db.root().into_inner();
    let (mut proving, mut verifying) = (0.0, 0.0);
    for keys in to_prove.chunks(KEPT_PROOFS) {
        // A proof holds only the hash of its value, so an answer is the proof and the value.
        let start = Instant::now();
        let answers: Vec<_> = keys.iter().map(|&key| (key, read(key), session.prove(key).expect("prove"))).collect();
        proving += start.elapsed().as_secs_f64();
        let start = Instant::now();
        for (key, value, proof) in &answers {
            let leaf = LeafData { key_path: *key, value_hash: Blake3Hasher::hash_value(value) };
            let verified = proof.verify::<Blake3Hasher>(key.view_bits::<Msb0>(), root).expect("verify");
            assert!(matches!(verified.confirm_value(&leaf), Ok(true)));
        }
        verifying += start.elapsed().as_secs_f64();
    }
    let (prove, verify) = (reads as f64 / proving, reads as f64 / verifying);
    drop(session);

    let closing = 1000.0 / rate(1, || drop(db));
    let memory = peak_memory();
    println!(
        r#"{{"batch":{batch},"single":{single},"get":{get},"prove":{prove},"verify":{verify},"closing":{closing},"memory":{memory}}}"#
    );
}
