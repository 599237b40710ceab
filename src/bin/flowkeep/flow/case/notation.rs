//! Domains and their values in JSON, both ways. A domain is known by its zero.

use std::ops::Bound;

use flowkeep::flow::{Domain, KeySet, LastEdge, LowerBound, PathCount, UpperBound};

use super::json::{Json, quote};
use super::value::Value;

/// The most domains that a product may have, counting those of the products within it.
const MOST_PARTS: usize = 256;
const NAMES: &str = "path_count, key_set, lower_bound, upper_bound, last_edge, or an array of them";
/// The tag that stands for the identity of `last_edge`.
const IDENTITY: &str = "id";

/// Reads a domain, and gives its zero and its name for people.
pub fn domain(json: &Json) -> Result<(Value, String), String> {
    read_domain(json, &mut 0)
}

fn read_domain(json: &Json, parts: &mut usize) -> Result<(Value, String), String> {
    if let Json::Array(items) = json
        && !items.is_empty()
    {
        let items = items.iter().map(|item| read_domain(item, parts));
        let (zeros, names): (Vec<_>, Vec<_>) = items.collect::<Result<_, _>>()?;
        return Ok((
            Value::Product(zeros.into()),
            format!("({})", names.join(", ")),
        ));
    }
    *parts += 1;
    if *parts > MOST_PARTS {
        return Err(format!(
            "the product has more than the limit of {MOST_PARTS} parts"
        ));
    }
    let name = json.text(NAMES)?;
    let zero = match &**name {
        "path_count" => Value::Count(PathCount::zero()),
        "key_set" => Value::Keys(KeySet::zero().into()),
        "lower_bound" => Value::Lower(LowerBound::zero()),
        "upper_bound" => Value::Upper(UpperBound::zero()),
        "last_edge" => Value::Tags(LastEdge::zero().into()),
        _ => return Err(format!("unknown domain {}: use {NAMES}", quote(name))),
    };
    Ok((zero, name.to_string()))
}

/// Reads a value of the domain whose zero is `zero`.
pub fn read(zero: &Value, json: &Json) -> Result<Value, String> {
    Ok(match zero {
        Value::Count(_) => Value::Count(count(json)?),
        Value::Keys(_) => Value::Keys(key_set(json)?.into()),
        Value::Lower(_) => Value::Lower(extended(json)?),
        Value::Upper(_) => Value::Upper(match extended(json)? {
            LowerBound::NegInf => UpperBound::NegInf,
            LowerBound::At(key) => UpperBound::At(key),
            LowerBound::Inf => UpperBound::Inf,
        }),
        Value::Tags(_) => {
            let tags = json.array("a last_edge value: an array of tags")?.iter();
            let tags: Vec<_> = tags
                .map(|tag| tag.text("a tag: a string"))
                .collect::<Result<_, _>>()?;
            let has_identity = tags.iter().any(|tag| &***tag == IDENTITY);
            let tags: LastEdge<_> = tags
                .into_iter()
                .filter(|tag| &***tag != IDENTITY)
                .cloned()
                .collect();
            Value::Tags(
                if has_identity {
                    tags.plus(&LastEdge::one())
                } else {
                    tags
                }
                .into(),
            )
        }
        Value::Product(zeros) => match json {
            Json::Array(items) if items.len() == zeros.len() => {
                let parts = zeros.iter().zip(items).map(|(zero, item)| read(zero, item));
                Value::Product(parts.collect::<Result<_, _>>()?)
            }
            _ => {
                return Err(json.is_not(&format!(
                    "an array of {} values, one for each part of the product",
                    zeros.len()
                )));
            }
        },
    })
}

fn count(json: &Json) -> Result<PathCount, String> {
    match json {
        Json::Integer(paths) => u64::try_from(*paths).ok().map(PathCount::new),
        Json::Text(text) if &**text == "inf" => Some(PathCount::INFINITE),
        _ => None,
    }
    .ok_or_else(|| json.is_not("a path_count value: an integer from 0 up, or \"inf\""))
}

/// An integer or an infinity.
fn extended(json: &Json) -> Result<LowerBound<i128>, String> {
    match json {
        Json::Integer(key) => Ok(LowerBound::At(*key)),
        Json::Text(text) if &**text == "-inf" => Ok(LowerBound::NegInf),
        Json::Text(text) if &**text == "inf" => Ok(LowerBound::Inf),
        _ => Err(json.is_not("a bound: an integer, \"-inf\" or \"inf\"")),
    }
}

fn key_set(json: &Json) -> Result<KeySet<i128>, String> {
    const INTERVAL: &str = "an interval [lo, hi]";
    let intervals = json
        .array("a key_set value: an array of [lo, hi]")?
        .iter()
        .map(|interval| {
            let [low, high] = interval.array(INTERVAL)? else {
                return Err(interval.is_not(INTERVAL));
            };
            Ok(match (extended(low)?, extended(high)?) {
                (LowerBound::Inf, _) | (_, LowerBound::NegInf) => KeySet::empty(),
                (LowerBound::NegInf, LowerBound::Inf) => KeySet::all(),
                (LowerBound::NegInf, LowerBound::At(high)) => KeySet::range(..high),
                (LowerBound::At(low), LowerBound::Inf) => KeySet::range(low..),
                (LowerBound::At(low), LowerBound::At(high)) => KeySet::range(low..high),
            })
        });
    intervals.collect()
}

/// A value in canonical JSON. It must not have overflowed.
pub fn write(value: &Value) -> String {
    const INF: &str = "\"inf\"";
    const NEG_INF: &str = "\"-inf\"";
    let end = |bound: Bound<&i128>, infinity: &str| match bound {
        Bound::Included(key) | Bound::Excluded(key) => key.to_string(),
        Bound::Unbounded => infinity.to_owned(),
    };
    let items: Vec<String> = match value {
        Value::Count(PathCount::INFINITE)
        | Value::Lower(LowerBound::Inf)
        | Value::Upper(UpperBound::Inf) => {
            return INF.to_owned();
        }
        Value::Lower(LowerBound::NegInf) | Value::Upper(UpperBound::NegInf) => {
            return NEG_INF.to_owned();
        }
        Value::Lower(LowerBound::At(key)) | Value::Upper(UpperBound::At(key)) => {
            return key.to_string();
        }
        Value::Count(count) => {
            return count
                .get()
                .expect("a flow graph has no overflow")
                .to_string();
        }
        Value::Keys(keys) => keys
            .intervals()
            .map(|(low, high)| format!("[{},{}]", end(low, NEG_INF), end(high, INF)))
            .collect(),
        Value::Tags(set) => {
            let mut tags: Vec<&str> = set.tags().iter().map(|tag| &**tag).collect();
            tags.extend(set.has_identity().then_some(IDENTITY));
            tags.sort_unstable();
            tags.into_iter().map(string).collect()
        }
        Value::Product(parts) => parts.iter().map(write).collect(),
    };
    format!("[{}]", items.join(","))
}

/// A JSON string.
pub fn string(text: &str) -> String {
    serde_json::to_string(text).expect("any string can be written")
}
