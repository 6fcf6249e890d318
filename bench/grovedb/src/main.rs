//! Runs the work of bench/systems/run.js on the `grovedb` crate, and prints the same JSON.

use grovedb::batch::QualifiedGroveDbOp;
use grovedb::{Element, GroveDb, PathQuery, Query, SizedQuery};
use grovedb_version::version::GroveVersion;
use std::fs::File;
use std::hint::black_box;
use std::io::{BufReader, Read};
use std::time::Instant;

const TREE: &[u8] = b"t";
const KEY_BYTES: usize = 32;
const VALUE_BYTES: usize = 100;
const BATCH: usize = 1000;
const KEPT_PROOFS: usize = 2000;

fn take(work: &mut impl Read, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    work.read_exact(&mut bytes).expect("the work file is cut short");
    bytes
}

fn rate(count: usize, work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    count as f64 / start.elapsed().as_secs_f64()
}

fn key_query(key: &[u8]) -> PathQuery {
    PathQuery::new_single_key(vec![TREE.to_vec()], key.to_vec())
}

fn range_query(from: &[u8]) -> PathQuery {
    let mut query = Query::new();
    query.insert_range_from(from.to_vec()..);
    PathQuery::new(vec![TREE.to_vec()], SizedQuery::new(query, Some(100), None))
}

fn peak_memory() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let line = status.lines().find(|line| line.starts_with("VmHWM:"));
    line.and_then(|line| line.split_whitespace().nth(1)?.parse().ok()).unwrap_or(0) * 1024
}

fn main() {
    let args: Vec<String> = std::env::args().collect();
    let counts: Vec<usize> = args[3..].iter().map(|count| count.parse().expect("a count")).collect();
    let [keys, singles, reads, ranges] = counts[..] else {
        panic!("usage: DIR WORK_FILE KEYS SINGLES READS RANGES")
    };
    let work = &mut BufReader::with_capacity(1 << 17, File::open(&args[2]).expect("the work file"));
    let version = GroveVersion::latest();
    let db = GroveDb::open(&args[1]).expect("open");
    let top: &[&[u8]] = &[];
    db.insert(top, TREE, Element::empty_tree(), None, None, version).value.expect("tree");

    let batch = rate(keys, || {
        for _ in 0..keys / BATCH {
            let ops = (0..BATCH).map(|_| {
                let key = take(work, KEY_BYTES);
                let item = Element::new_item(take(work, VALUE_BYTES));
                QualifiedGroveDbOp::insert_or_replace_op(vec![TREE.to_vec()], key, item)
            });
            db.apply_batch(ops.collect(), None, None, version).value.expect("batch");
        }
    });
    let single = rate(singles, || {
        for _ in 0..singles {
            let key = take(work, KEY_BYTES);
            let item = Element::new_item(take(work, VALUE_BYTES));
            db.insert(&[TREE], &key, item, None, None, version).value.expect("insert");
        }
    });

    let mut pick = |count: usize| take(work, count * KEY_BYTES);
    let (to_get, to_prove, to_range) = (pick(reads), pick(reads), pick(ranges));
    let get = rate(reads, || {
        for key in to_get.chunks(KEY_BYTES) {
            black_box(db.get(&[TREE], key, None, version).value.expect("get"));
        }
    });
    let mut proofs = Vec::new();
    let prove = rate(reads, || {
        for key in to_prove.chunks(KEY_BYTES) {
            let proof = db.prove_query(&key_query(key), None, version).value.expect("prove");
            if proofs.len() < KEPT_PROOFS {
                proofs.push((key, proof));
            }
        }
    });
    let range = rate(ranges, || {
        for key in to_range.chunks(KEY_BYTES) {
            black_box(db.prove_query(&range_query(key), None, version).value.expect("prove"));
        }
    });
    let root = db.root_hash(None, version).value.expect("root");
    let verify = rate(reads, || {
        for (key, proof) in proofs.iter().cycle().take(reads) {
            let (hash, rows) = GroveDb::verify_query(proof, &key_query(key), version).expect("verify");
            assert!(hash == root && rows.len() == 1);
        }
    });

    let root: String = root.iter().map(|byte| format!("{byte:02x}")).collect();
    let closing = 1000.0 / rate(1, || drop(db));
    let memory = peak_memory();
    println!(
        r#"{{"batch":{batch},"single":{single},"get":{get},"prove":{prove},"range":{range},"verify":{verify},"closing":{closing},"memory":{memory},"root":"{root}"}}"#
    );
}
