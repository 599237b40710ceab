//! The maps that a command line names.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use flowkeep::model::maps::Structure;

/// The maps named, once each, or all of them if none is.
pub fn chosen(named: &[Structure]) -> Vec<Structure> {
    let mut structures = Vec::new();
    for &structure in if named.is_empty() {
        &Structure::ALL
    } else {
        named
    } {
        if !structures.contains(&structure) {
            structures.push(structure);
        }
    }
    structures
}

pub fn structure_parser() -> impl TypedValueParser<Value = Structure> {
    PossibleValuesParser::new(Structure::ALL.map(Structure::name))
        .map(|name| Structure::named(&name.to_ascii_lowercase()).expect("it is a possible value"))
}
