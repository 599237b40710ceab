//! What the three maps' targets share. The first two bytes choose the keys, and the rest are calls.

#[allow(dead_code, unused_imports)]
#[path = "../../tests/maps/driver/mod.rs"]
pub mod driver;

use driver::probe::Census;
use driver::{Dice, Subject};

/// A kind of key, with the value and the mode that go with it.
#[derive(Clone, Copy)]
pub enum Keys {
    Integers,
    Strings(&'static str),
    PlainMoody,
    TrackedMoody,
    /// Integers, in `Threads` mode.
    Audited,
}

pub fn run(bytes: &[u8], most_keys: u32, make: impl Fn(Keys, u32, &Census) -> Box<dyn Subject>) {
    let (mut dice, census) = (Dice::new(bytes), Census::default());
    let (style, count) = (dice.below(8), (most_keys >> dice.below(8)).max(2));
    let keys = match style {
        0 => Keys::Integers,
        1 => Keys::Strings(""),
        2 => Keys::Strings("a prefix that is longer than a digest/"),
        3 => Keys::Audited,
        4 | 6 => Keys::PlainMoody,
        _ => Keys::TrackedMoody,
    };
    let mut subject = make(
        keys,
        if style == 3 { count.min(200) } else { count },
        &census,
    );
    match style {
        0..4 => driver::agree(&mut *subject, &mut dice),
        4 | 5 => _ = driver::survive_panics(&mut *subject, &mut dice),
        _ => driver::survive_lies(&mut *subject, &mut dice),
    }
    driver::bury(subject, &census);
}

/// The `make` of [`run`], given a type of map and how to make a plain one and an audited one.
macro_rules! subjects {
    ($Map:ident, $new:ident, $audited:ident $(, $hasher:expr)?) => {{
        use $crate::maps::Keys;
        use $crate::maps::driver::probe::{Large, Tracked};
        use $crate::maps::driver::{Harness, keys};
        move |keys, count, census| match keys {
            Keys::Integers => Harness::new($Map::<_, Tracked>::$new($($hasher)?), keys::integers(count), census),
            Keys::Strings(prefix) => Harness::new($Map::<_, Large>::$new($($hasher)?), keys::strings(count, prefix), census),
            Keys::PlainMoody => Harness::new($Map::<_, ()>::$new($($hasher)?), keys::plain_moody(count), census),
            Keys::TrackedMoody => Harness::new($Map::<_, Tracked>::$new($($hasher)?), keys::tracked_moody(count, census), census),
            Keys::Audited => Harness::new($Map::<_, Tracked, flowkeep::Threads>::$audited($($hasher)?), keys::integers(count), census),
        }
    }};
}
