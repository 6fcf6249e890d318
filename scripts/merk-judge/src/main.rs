//! Answers each line of standard input with what GroveDB's crates make of it. Bytes are hex, and run.js asks:
//!
//!   element BYTES
//!   count|sum|both OPS LOW HIGH
//!   rows|offset OPS LOW HIGH up|down LIMIT OFFSET
//!
//! A bound is `-` for none, or its name and its key, as in `gte:61`.
use grovedb_element::Element;
use grovedb_merk::proofs::query::{self as merk, Query, QueryItem, QueryProofVerify};
use grovedb_version::version::GroveVersion;
use std::error::Error;

type Answer<T> = Result<T, Box<dyn Error>>;

fn bound(word: &str) -> Answer<(&str, Vec<u8>)> {
    let (name, key) = word.split_once(':').unwrap_or((word, ""));
    Ok((name, hex::decode(key)?))
}

fn range(low: &str, high: &str) -> Answer<QueryItem> {
    let ((low_name, low), (high_name, high)) = (bound(low)?, bound(high)?);
    Ok(match (low_name, high_name) {
        ("-", "-") => QueryItem::RangeFull(..),
        ("-", "lt") => QueryItem::RangeTo(..high),
        ("-", "lte") => QueryItem::RangeToInclusive(..=high),
        ("gte", "-") => QueryItem::RangeFrom(low..),
        ("gte", "lt") => QueryItem::Range(low..high),
        ("gte", "lte") => QueryItem::RangeInclusive(low..=high),
        ("gt", "-") => QueryItem::RangeAfter(low..),
        ("gt", "lt") => QueryItem::RangeAfterTo(low..high),
        ("gt", "lte") => QueryItem::RangeAfterToInclusive(low..=high),
        _ => return Err("no such range".into()),
    })
}

/// Its bytes written again, its fields, and what it adds to a count and to a sum.
fn element(bytes: &[u8]) -> Answer<String> {
    let version = GroveVersion::latest();
    let element = Element::deserialize(bytes, version)?;
    let fields = match &element {
        Element::ProvableSumTree(_, sum, _) => format!("provableSumTree {sum}"),
        Element::ProvableCountProvableSumTree(_, count, sum, _) => format!("provableCountProvableSumTree {count} {sum}"),
        _ => "other".into(),
    };
    let (count, sum) = element.count_sum_value_or_default();
    Ok(format!("{} {fields} {count} {sum}", hex::encode(element.serialize(version)?)))
}

fn row(key: &[u8], value: &[u8]) -> String {
    format!("{}={}", hex::encode(key), hex::encode(value))
}

/// For a proof: the root that its ops hash to, and then its totals or rows.
fn judge(words: &[&str]) -> Answer<String> {
    let bytes = hex::decode(words[1])?;
    if words[0] == "element" {
        return element(&bytes);
    }
    let range = range(words[2], words[3])?;
    let (root, found) = match words[0] {
        "count" => {
            let (root, count) = merk::verify_aggregate_count_on_range_proof(&bytes, &range).value?;
            (root, vec![count.to_string()])
        }
        "sum" => {
            let (root, sum) = merk::verify_aggregate_sum_on_range_proof(&bytes, &range).value?;
            (root, vec![sum.to_string()])
        }
        "both" => {
            let (root, count, sum) = merk::verify_aggregate_count_and_sum_on_range_proof(&bytes, &range).value?;
            (root, vec![count.to_string(), sum.to_string()])
        }
        "offset" => {
            let (limit, offset) = (words[5].parse().ok(), words[6].parse()?);
            let page = merk::verify_count_offset_on_range_proof(&bytes, &range, offset, limit, words[4] == "up").value?;
            (page.root_hash, page.returned_items.iter().map(|each| row(&each.key, &each.value)).collect())
        }
        _ => {
            let up = words[4] == "up";
            let mut query = Query::new_with_direction(up);
            query.insert_item(range);
            let (root, page) = query.execute_proof(&bytes, words[5].parse().ok(), up, 1).value?;
            let rows = page.result_set.iter().map(|each| row(&each.key, each.value.as_deref().unwrap_or_default()));
            (root, rows.collect())
        }
    };
    Ok([vec![hex::encode(root)], found].concat().join(" "))
}

fn main() {
    for line in std::io::stdin().lines().map_while(Result::ok) {
        let words: Vec<&str> = line.split(' ').collect();
        println!("{}", judge(&words).unwrap_or_else(|error| format!("refused: {error}").replace('\n', " ")));
    }
}
