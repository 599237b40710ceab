//! Each type's words come back as they went, and rise as it does.

use std::fmt::Debug;
use std::num::NonZero;

use flowkeep::{AsWord, WordHashMap, WordTreeMap};

#[track_caller]
fn rises<T: AsWord + Debug>(values: &[T]) {
    assert!((values.iter().map(|value| value.to_word())).is_sorted_by(|a, b| a < b));
    let back = Vec::from_iter(values.iter().map(|value| T::from_word(value.to_word())));
    assert_eq!(format!("{back:?}"), format!("{values:?}"));
}

#[test]
fn words_keep_values_and_their_order() {
    macro_rules! integers {
        ($($type:ty),*) => {$(
            let mut values = vec![<$type>::MIN, <$type>::MIN / 2, 0, 1, <$type>::MAX - 1, <$type>::MAX];
            values.dedup();
            rises(&values);
            rises(&Vec::from_iter(values.into_iter().filter_map(NonZero::new)));
        )*};
    }
    integers!(u8, u16, u32, u64, usize, i8, i16, i32, i64, isize);
    rises(&[
        f64::NEG_INFINITY,
        -1.5,
        -0.0,
        0.0,
        5e-324,
        f64::MAX,
        f64::NAN,
    ]);
    rises(&[
        f32::NEG_INFINITY,
        -1.5,
        -0.0,
        0.0,
        1e-45,
        f32::MAX,
        f32::NAN,
    ]);
    rises(&['\0', 'a', '\u{d7ff}', '\u{e000}', char::MAX]);
    rises(&[(0u32, 0u32), (0, u32::MAX), (1, 0), (u32::MAX, u32::MAX)]);
    rises(&[false, true]);
    rises(&[()]);
}

#[test]
fn narrow_integers_wrap_at_their_own_width() {
    let map = WordHashMap::<char, i8>::new();
    assert_eq!(
        (map.fetch_add('a', -100), map.fetch_add('a', -100)),
        (0, -100)
    );
    assert_eq!(map.compare_exchange('a', Some(56), None), Ok(()));
}

#[test]
fn floats_are_compared_by_their_bits() {
    let map = WordTreeMap::from([(-1i8, f64::NAN), (1, 0.0)]);
    assert!(map.compare_exchange(-1, Some(f64::NAN), None).is_ok());
    assert!(map.compare_exchange(1, Some(-0.0), None).is_err());
}
