//! The scenario parser.
//!
//! ```text
//! scenario = [ops ":"] ops {"|" ops}
//! ops      = op {";" op}
//! op       = verb {number | bound} | verb number ".." number      (a run of keys, both ends included)
//! bound    = ">" number | "<" number | "*"
//! ```

use std::fmt;
use std::ops::Range;

use super::bounds::Side;
use super::op::{Entry, Op, Structure, VERBS};
use crate::model::Scenario;

const MAX_OPS: usize = 1_000;
/// `reserve` allocates, and each bucket is a node to audit in every execution.
const MAX_RESERVE: u32 = 256;
/// How many characters an error shows on each side of the wrong word.
const CONTEXT: usize = 60;

/// A scenario that cannot be read. `Display` points at the wrong word.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseError {
    message: String,
    text: String,
    span: Range<usize>,
}

impl fmt::Display for ParseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let visible = |c: char| if c.is_control() { ' ' } else { c };
        let chars = |range: Range<usize>| self.text[range].chars().map(visible);
        let before: Vec<char> = chars(0..self.span.start).collect();
        let before = &before[before.len().saturating_sub(CONTEXT)..];
        let word = chars(self.span.clone()).take(CONTEXT).count();
        let rest = chars(self.span.start..self.text.len()).take(word + CONTEXT);
        let line: String = before.iter().copied().chain(rest).collect();
        let pointer = " ".repeat(before.len()) + &"^".repeat(word.max(1));
        write!(f, "bad scenario: {}\n  {line}\n  {pointer}", self.message)
    }
}

impl std::error::Error for ParseError {}

/// Reads a scenario for one map.
pub fn parse(structure: Structure, text: &str) -> Result<Scenario<Op>, ParseError> {
    let mut parser = Parser {
        structure,
        text,
        word: 0..0,
        room: MAX_OPS,
    };
    parser.advance();
    parser.scenario()
}

struct Parser<'a> {
    structure: Structure,
    text: &'a str,
    /// The word or mark that is next. It is empty at the end.
    word: Range<usize>,
    /// How many more operations there may be.
    room: usize,
}

impl<'a> Parser<'a> {
    fn scenario(&mut self) -> Result<Scenario<Op>, ParseError> {
        let mut scenario = Scenario::new([]);
        if self.text.contains(':') {
            if self.peek() != ":" {
                scenario.setup = self.ops(true)?;
            }
            if !self.eat(":") {
                return Err(self.expected("`;` or the `:` that ends the set-up"));
            }
        }
        loop {
            scenario.threads.push(self.ops(false)?);
            if self.peek().is_empty() {
                return Ok(scenario);
            } else if !self.eat("|") {
                return Err(self.expected("`;`, `|` or the end"));
            }
        }
    }

    fn ops(&mut self, in_setup: bool) -> Result<Vec<Op>, ParseError> {
        let mut ops = Vec::new();
        loop {
            self.op(in_setup, &mut ops)?;
            if !self.eat(";") || matches!(self.peek(), "" | "|" | ":") {
                return Ok(ops);
            }
        }
    }

    fn op(&mut self, in_setup: bool, ops: &mut Vec<Op>) -> Result<(), ParseError> {
        let start = self.word.start;
        let &Entry {
            verb, word, arity, ..
        } = self.verb()?;
        if (verb.is_directive() || verb.is_exclusive()) && !in_setup {
            return Err(self.error(format!("`{word}` belongs in the set-up, before a `:`")));
        }
        self.advance();
        let most = if verb.reserves() {
            MAX_RESERVE
        } else {
            u32::MAX
        };
        let (mut args, mut open) = ([0; 2], [false; 2]);
        for index in 0..arity {
            (args[index], open[index]) = match verb.sides().get(index) {
                Some(side) if self.eat("*") => (side.extreme(), true),
                Some(&side) if self.eat(side.mark()) => (self.excluded(side)?, true),
                _ => (self.number(word, most)?, false),
            };
        }
        let mut last = args[0];
        if arity == 1 && !open[0] && self.eat("..") {
            last = self.number("..", most)?;
        }
        let count = args[0].abs_diff(last) as usize;
        self.room = (self.room.checked_sub(count.saturating_add(1))).ok_or_else(|| ParseError {
            span: start..self.word.start,
            ..self.error(format!("a scenario has at most {MAX_OPS} operations"))
        })?;
        let key = |step| {
            if args[0] <= last {
                args[0] + step
            } else {
                args[0] - step
            }
        };
        ops.extend((0..=count as u32).map(|step| Op {
            verb,
            args: [key(step), args[1]],
            open,
        }));
        Ok(())
    }

    fn verb(&self) -> Result<&'static Entry, ParseError> {
        let (word, name) = (self.peek(), self.structure.name());
        let known = VERBS
            .iter()
            .filter(|entry| entry.maps.contains(&self.structure));
        match VERBS
            .iter()
            .find(|entry| entry.word.eq_ignore_ascii_case(word))
        {
            Some(entry) if entry.maps.contains(&self.structure) => Ok(entry),
            Some(entry) => {
                let maps: Vec<_> = entry.maps.iter().map(|map| map.name()).collect();
                let maps = match maps.split_last() {
                    Some((last, rest @ [_, ..])) => format!("{} and {last}", rest.join(", ")),
                    _ => maps.concat(),
                };
                Err(self.error(format!("`{word}` is an operation of {maps}, not of {name}")))
            }
            None if word.starts_with(char::is_alphabetic) => {
                let known: Vec<_> = known.map(|entry| entry.word).collect();
                let (word, known) = (self.quoted(), known.join(", "));
                Err(self.error(format!("unknown operation {word}; {name} has {known}")))
            }
            None => Err(self.expected("an operation")),
        }
    }

    /// Reads an excluded key, and gives the first that it admits.
    fn excluded(&mut self, side: Side) -> Result<u32, ParseError> {
        let beyond = self.error(format!("no key is {}{}", side.mark(), self.peek()));
        side.inside(self.number(side.mark(), u32::MAX)?)
            .ok_or(beyond)
    }

    fn number(&mut self, after: &str, most: u32) -> Result<u32, ParseError> {
        let number = self.peek().parse().ok().filter(|&number| number <= most);
        let wanted = || format!("a number from 0 to {most} after `{after}`");
        let number = number.ok_or_else(|| self.expected(&wanted()))?;
        self.advance();
        Ok(number)
    }

    fn peek(&self) -> &'a str {
        &self.text[self.word.clone()]
    }

    fn eat(&mut self, mark: &str) -> bool {
        let found = self.peek() == mark;
        if found {
            self.advance();
        }
        found
    }

    fn advance(&mut self) {
        let rest = self.text[self.word.end..].trim_start();
        let run = |within: fn(char) -> bool| rest.find(|c| !within(c)).unwrap_or(rest.len());
        let length = match rest.chars().next() {
            None => 0,
            Some('0'..='9' | '-') => run(|c| c.is_ascii_digit() || c == '-'),
            Some('.') => run(|c| c == '.'),
            Some(c) if c.is_alphabetic() => run(|c| c.is_alphabetic() || c == '_'),
            Some(c) => c.len_utf8(),
        };
        let start = self.text.len() - rest.len();
        self.word = start..start + length;
    }

    fn quoted(&self) -> String {
        let word: String = self.peek().chars().take(CONTEXT).collect();
        format!("`{}`", word.escape_debug())
    }

    fn expected(&self, wanted: &str) -> ParseError {
        let found = if self.peek().is_empty() {
            "the end".to_owned()
        } else {
            self.quoted()
        };
        self.error(format!("expected {wanted}, found {found}"))
    }

    fn error(&self, message: String) -> ParseError {
        ParseError {
            message,
            text: self.text.to_owned(),
            span: self.word.clone(),
        }
    }
}
