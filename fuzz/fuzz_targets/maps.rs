//! What the three maps' targets share. The first two bytes choose the keys, and the rest are calls.

#[allow(dead_code, unused_imports)]
#[path = "../../tests/maps/driver/mod.rs"]
pub mod driver;

use std::sync::{Arc, OnceLock};

use driver::keys::{self, table};
use driver::probe::{Census, Moody, Tracked};
use driver::{Dice, Subject};

/// A table of keys, which decides the value and the mode that go with it.
#[derive(Clone)]
pub enum Keys {
    Integers(Arc<[u64]>),
    Strings(Arc<[String]>),
    PlainMoody(Arc<[Moody<()>]>),
    /// With the census of these keys and their clones.
    TrackedMoody(Arc<[Moody<Tracked>]>, Census),
    /// Integers, in `Threads` mode.
    Audited(Arc<[u64]>),
}

impl Keys {
    fn new(style: u32, count: u32) -> Keys {
        let strings = |prefix| Keys::Strings(table(keys::strings(count, prefix)));
        match style {
            0 => Keys::Integers(table(keys::integers(count))),
            1 => strings(""),
            2 => strings("a prefix that is longer than a digest/"),
            3 => Keys::Audited(table(keys::integers(count.min(200)))),
            4 | 6 => Keys::PlainMoody(table(keys::plain_moody(count))),
            _ => {
                let census = Census::default();
                Keys::TrackedMoody(table(keys::tracked_moody(count, &census)), census)
            }
        }
    }
}

pub fn run(bytes: &[u8], most_keys: u32, make: impl Fn(Keys, &Census) -> Box<dyn Subject>) {
    // Making and sorting a table takes far longer than the calls of an input.
    static TABLES: [[OnceLock<Keys>; 8]; 8] = [const { [const { OnceLock::new() }; _] }; _];
    let (mut dice, census) = (Dice::new(bytes), Census::default());
    let (style, halvings) = (dice.below(8), dice.below(8));
    let keys = TABLES[style as usize][halvings as usize]
        .get_or_init(|| Keys::new(style, (most_keys >> halvings).max(2)));
    let mut subject = make(keys.clone(), &census);
    match style {
        0..4 => {
            let calls = Vec::from_iter(std::iter::from_fn(|| dice.call(&*subject)));
            driver::agree(&mut *subject, &calls);
        }
        4 | 5 => _ = driver::survive_panics(&mut *subject, &mut dice),
        _ => driver::survive_lies(&mut *subject, &mut dice),
    }
    driver::bury(subject, &census);
    if let Keys::TrackedMoody(table, census) = keys {
        assert_eq!(census.alive(), table.len() as isize, "keys that are alive");
    }
}

/// The `make` of [`run`], given a type of map and how to make a plain one and an audited one.
macro_rules! subjects {
    ($Map:ident, $new:ident, $audited:ident $(, $hasher:expr)?) => {{
        use $crate::maps::Keys;
        use $crate::maps::driver::Harness;
        use $crate::maps::driver::probe::{Large, Tracked};
        move |keys, census| match keys {
            Keys::Integers(keys) => Harness::with_table($Map::<_, Tracked>::$new($($hasher)?), keys, census),
            Keys::Strings(keys) => Harness::with_table($Map::<_, Large>::$new($($hasher)?), keys, census),
            Keys::PlainMoody(keys) => Harness::with_table($Map::<_, ()>::$new($($hasher)?), keys, census),
            Keys::TrackedMoody(keys, _) => Harness::with_table($Map::<_, Tracked>::$new($($hasher)?), keys, census),
            Keys::Audited(keys) => Harness::with_table($Map::<_, Tracked, flowkeep::Threads>::$audited($($hasher)?), keys, census),
        }
    }};
}
