//! A violation as JSON.

use std::fmt::Write;

use super::Violation;

impl Violation {
    /// One line of JSON: an object with `kind`, `message`, `scenario`, `replay` and, as `report`,
    /// the text that `Display` gives. What is not known is `null`.
    pub fn to_json(&self) -> String {
        format!(
            r#"{{"kind":{},"message":{},"scenario":{},"replay":{},"report":{}}}"#,
            string(self.kind().as_str()),
            string(self.message()),
            self.scenario().map_or_else(|| "null".to_owned(), string),
            self.replay().map_or_else(|| "null".to_owned(), string),
            string(&self.to_string()),
        )
    }
}

fn string(text: &str) -> String {
    let mut json = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => json.extend(['\\', c]),
            '\n' => json.push_str("\\n"),
            ..' ' => write!(json, "\\u{:04x}", u32::from(c)).expect("a String takes any text"),
            _ => json.push(c),
        }
    }
    json + "\""
}
