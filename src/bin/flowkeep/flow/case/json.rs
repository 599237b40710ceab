//! Bytes to a JSON tree that keeps what a case's errors need: repeated keys, and inexact numbers.

use std::borrow::Cow;
use std::cell::Cell;
use std::fmt;
use std::rc::Rc;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

/// The deepest that arrays and objects may nest.
const MOST_DEPTH: usize = 64;

#[derive(Debug)]
pub enum Json {
    Null,
    Bool(bool),
    Integer(i128),
    /// A number with a point or an exponent, or an integer beyond 64 bits.
    Inexact(f64),
    Text(Rc<str>),
    Array(Vec<Json>),
    Object(Vec<(String, Json)>),
}

/// The tree, and how many values it has.
pub fn parse(bytes: &[u8]) -> Result<(Json, u64), String> {
    let text = decode(bytes)?;
    let text = text.trim_start_matches('\u{feff}');
    let values = Cell::new(0);
    let mut reader = serde_json::Deserializer::from_str(text);
    let tree = Reader {
        depth: 0,
        values: &values,
    }
    .deserialize(&mut reader);
    match tree.and_then(|tree| reader.end().map(|()| tree)) {
        Ok(tree) => Ok((tree, values.get())),
        Err(error) => {
            let message = error.to_string();
            let cause = message
                .rsplit_once(" at line ")
                .map_or(&*message, |(cause, _)| cause);
            // serde_json counts columns in bytes, and editors in characters.
            let line = text
                .split('\n')
                .nth(error.line().saturating_sub(1))
                .unwrap_or("");
            let column = line
                .char_indices()
                .take_while(|(at, _)| *at < error.column())
                .count();
            let column = column.max(1);
            let rest: String = line.trim_end().chars().skip(column - 1).take(24).collect();
            let near = match &*rest {
                _ if text.trim().is_empty() => ": there is no text at all".to_owned(),
                "" => String::new(),
                rest => format!(", at {rest:?}"),
            };
            Err(format!(
                "bad JSON at line {}, column {column}: {cause}{near}",
                error.line()
            ))
        }
    }
}

/// UTF-8, or UTF-16 after a byte-order mark.
fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    let unit = match bytes {
        [0xff, 0xfe, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] => u16::from_be_bytes,
        _ => {
            return str::from_utf8(bytes).map(Cow::Borrowed).map_err(|error| {
                let good = String::from_utf8_lossy(&bytes[..error.valid_up_to()]);
                let line = good.split('\n').count();
                let column = good.chars().rev().take_while(|&c| c != '\n').count() + 1;
                format!(
                    "the text at line {line}, column {column} is not UTF-8: save the file as UTF-8"
                )
            });
        }
    };
    let (pairs, odd) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    let text = text.ok().filter(|_| odd.is_empty()).map(Cow::Owned);
    text.ok_or_else(|| "the file starts as UTF-16, but is not: save it as UTF-8".to_owned())
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    depth: usize,
    values: &'a Cell<u64>,
}

impl Reader<'_> {
    fn deeper<E: de::Error>(self) -> Result<Self, E> {
        if self.depth == MOST_DEPTH {
            return Err(E::custom(format!(
                "nested deeper than the limit of {MOST_DEPTH} levels"
            )));
        }
        Ok(Reader {
            depth: self.depth + 1,
            ..self
        })
    }
}

impl<'de> DeserializeSeed<'de> for Reader<'_> {
    type Value = Json;

    fn deserialize<D: de::Deserializer<'de>>(self, reader: D) -> Result<Json, D::Error> {
        self.values.set(self.values.get() + 1);
        reader.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Reader<'_> {
    type Value = Json;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Json, E> {
        Ok(Json::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Json, E> {
        Ok(Json::Bool(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Json, E> {
        Ok(Json::Integer(value.into()))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Json, E> {
        Ok(Json::Integer(value.into()))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Json, E> {
        Ok(Json::Inexact(value))
    }

    fn visit_str<E>(self, value: &str) -> Result<Json, E> {
        Ok(Json::Text(value.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Json, A::Error> {
        let (inner, mut items) = (self.deeper()?, Vec::new());
        while let Some(item) = access.next_element_seed(inner)? {
            items.push(item);
        }
        Ok(Json::Array(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Json, A::Error> {
        let (inner, mut fields) = (self.deeper()?, Vec::new());
        while let Some(key) = access.next_key()? {
            fields.push((key, access.next_value_seed(inner)?));
        }
        Ok(Json::Object(fields))
    }
}

impl Json {
    /// The message for finding this value in place of `what`.
    pub fn is_not(&self, what: &str) -> String {
        let found = self.sketch(2);
        match self {
            Json::Inexact(number) if number.abs() >= 2f64.powi(63) => {
                format!("expected {what}, found {found}, which is too large to hold in 64 bits")
            }
            _ => format!("expected {what}, found {found}"),
        }
    }

    /// The value as it was written, cut short.
    fn sketch(&self, depth: usize) -> String {
        const SHOWN: usize = 6;
        match self {
            Json::Null => "null".to_owned(),
            Json::Bool(value) => value.to_string(),
            Json::Integer(value) => value.to_string(),
            Json::Inexact(value) => format!("{value:?}"),
            Json::Text(text) => quote(text),
            Json::Array(_) if depth == 0 => "[...]".to_owned(),
            Json::Array(items) => {
                let shown =
                    Vec::from_iter(items.iter().take(SHOWN).map(|item| item.sketch(depth - 1)));
                format!(
                    "[{}{}]",
                    shown.join(", "),
                    if items.len() > SHOWN { ", ..." } else { "" }
                )
            }
            Json::Object(_) => "an object".to_owned(),
        }
    }

    pub fn array(&self, what: &str) -> Result<&[Json], String> {
        match self {
            Json::Array(items) => Ok(items),
            other => Err(other.is_not(what)),
        }
    }

    pub fn text(&self, what: &str) -> Result<&Rc<str>, String> {
        match self {
            Json::Text(text) => Ok(text),
            other => Err(other.is_not(what)),
        }
    }

    /// The values of an object that has no other fields than these, and none of them twice.
    pub fn fields<const N: usize>(&self, names: [&str; N]) -> Result<[Option<&Json>; N], String> {
        let Json::Object(fields) = self else {
            return Err(self.is_not(&format!("an object with the fields {}", names.join(", "))));
        };
        let mut values = [None; N];
        for (key, value) in fields {
            let Some(index) = names.iter().position(|name| name == key) else {
                return Err(format!(
                    "unknown field {}: the fields are {}",
                    quote(key),
                    names.join(", ")
                ));
            };
            if values[index].replace(value).is_some() {
                return Err(format!("duplicate field {}", quote(key)));
            }
        }
        Ok(values)
    }
}

/// A user's text for a message: quoted, on one line, and cut short.
pub fn quote(text: &str) -> String {
    match text.char_indices().nth(200) {
        Some((cut, _)) => format!("{:?}...", &text[..cut]),
        None => format!("{text:?}"),
    }
}
