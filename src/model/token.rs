//! Replay tokens: one word, safe in any shell, that names an execution.
//!
//! A token is `fk` and then URL-safe Base64 of a checksum and lines of text: the subject, the
//! numbers, the set-up, and each thread. Tabs part a line's operations.

use std::fmt::{self, Debug};

use super::Scenario;
use super::execution::{Method, Plan};
use crate::exact::Script;
use crate::report::Violation;

const PREFIX: &str = "fk";
const DIGITS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

/// A replay token that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TokenError(pub(crate) String);

impl fmt::Display for TokenError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "bad replay token: {}", self.0)
    }
}

impl std::error::Error for TokenError {}

#[derive(Clone, Debug)]
pub(crate) struct Token {
    /// The name of the map, or nothing for a user's structure.
    pub subject: String,
    pub plan: Plan,
    /// The failing execution, counted from 1.
    pub execution: u64,
    /// Its decisions, if the exact search took them. They follow the other numbers.
    pub script: Option<Script>,
    pub fingerprint: u32,
    /// Each operation as its [`spelling`].
    pub scenario: Scenario<String>,
}

/// An operation as a token holds it.
pub(crate) fn spelling(op: &impl Debug) -> String {
    format!("{op:?}").replace(['\t', '\n'], " ")
}

/// Tells one build's execution from another's, by every step and its source line.
pub(crate) fn fingerprint(violation: &Violation) -> u32 {
    let mut text = format!("{} {:?}", env!("CARGO_PKG_VERSION"), violation.kind());
    for event in violation.events() {
        let line = event.location.map(|at| at.line());
        text += &format!("{} {} {line:?}", event.thread, event.text);
    }
    fnv(text.as_bytes())
}

fn fnv(bytes: &[u8]) -> u32 {
    let step = |hash: u32, &byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
    bytes.iter().fold(0x811c_9dc5, step)
}

impl Token {
    pub fn encode(&self) -> String {
        let Plan { method, .. } = self.plan;
        let (engine, first, second) = match method {
            Method::Systematic { preemptions } => (0, preemptions as u64, 0),
            Method::Random { schedules, seed } => (1, schedules, seed),
            Method::Stall => (2, 0, 0),
            Method::Exhaustive => (3, 0, 0),
        };
        let flags = u8::from(self.plan.flows)
            | u8::from(self.plan.fences) << 1
            | u8::from(self.plan.tick_everywhere) << 2
            | u8::from(self.plan.weak && engine == 1) << 3;
        let mut text = format!(
            "{}\n{engine} {first:x} {second:x} {flags:x} {:x} {:x}",
            self.subject, self.execution, self.fingerprint
        );
        for number in self.script.iter().flat_map(Script::to_numbers) {
            text += &format!(" {number:x}");
        }
        for thread in 0..=self.scenario.threads.len() {
            text += &format!("\n{}", self.scenario.part(thread).join("\t"));
        }
        let bytes = [&fnv(text.as_bytes()).to_le_bytes(), text.as_bytes()].concat();
        format!("{PREFIX}{}", to_base64(&bytes))
    }

    pub fn decode(token: &str) -> Result<Token, TokenError> {
        let error = |why: &str| TokenError(why.to_owned());
        let digits = (token.trim().strip_prefix(PREFIX))
            .ok_or_else(|| error("it does not begin with `fk`, as the one in a report does"))?;
        let bytes = from_base64(digits).unwrap_or_default();
        let text = (bytes.split_first_chunk())
            .filter(|(sum, text)| u32::from_le_bytes(**sum) == fnv(text))
            .and_then(|(_, text)| str::from_utf8(text).ok())
            .ok_or_else(|| error("it is cut short or mistyped"))?;
        let token = Self::parse(text).ok_or_else(|| error("this version cannot read it"))?;
        token
            .plan
            .admits(token.scenario.threads.len())
            .map_err(TokenError)?;
        Ok(token)
    }

    fn parse(text: &str) -> Option<Token> {
        let mut lines = text.split('\n');
        let subject = lines.next()?.to_owned();
        let numbers = lines
            .next()?
            .split(' ')
            .map(|n| u64::from_str_radix(n, 16).ok());
        let numbers: Vec<u64> = numbers.collect::<Option<_>>()?;
        let (&[engine, first, second, flags, execution, fingerprint], script) =
            numbers.split_first_chunk()?;
        let script = script.iter().map(|&number| number.try_into().ok());
        let script: Vec<u32> = script.collect::<Option<_>>()?;
        let script = match engine {
            3 => Some(Script::from_numbers(&script)?),
            _ => script.is_empty().then_some(None)?,
        };
        let method = match engine {
            0 => Method::Systematic {
                preemptions: first.try_into().ok()?,
            },
            1 => Method::Random {
                schedules: first,
                seed: second,
            },
            2 => Method::Stall,
            3 => Method::Exhaustive,
            _ => return None,
        };
        let mut parts = lines.map(|line| line.split_terminator('\t').map(str::to_owned));
        let setup = Scenario::new(parts.next()?);
        Some(Token {
            subject,
            plan: Plan {
                flows: flags & 1 != 0,
                fences: flags & 2 != 0,
                tick_everywhere: flags & 4 != 0,
                weak: flags & 8 != 0 || engine != 1,
                ..Plan::new(method)
            },
            execution,
            script,
            fingerprint: fingerprint.try_into().ok()?,
            scenario: parts.fold(setup, Scenario::thread),
        })
    }
}

fn to_base64(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.chunks(3) {
        let bits = (0..3).fold(0, |bits, i| {
            bits << 8 | usize::from(*chunk.get(i).unwrap_or(&0))
        });
        text.extend((0..=chunk.len()).map(|i| char::from(DIGITS[bits >> (18 - 6 * i) & 63])));
    }
    text
}

fn from_base64(text: &str) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    for chunk in text.as_bytes().chunks(4) {
        let mut bits = 0;
        for (i, digit) in chunk.iter().enumerate() {
            bits |= DIGITS.iter().position(|known| known == digit)? << (18 - 6 * i);
        }
        bytes.extend((1..chunk.len()).map(|i| (bits >> (24 - 8 * i)) as u8));
    }
    Some(bytes)
}
