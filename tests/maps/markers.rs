//! Which types are `Send` and `Sync`, and which are not.

use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::RangeFull;
use std::rc::Rc;
use std::sync::MutexGuard;

use flowkeep::{HashMap, ListMap, LockMap, TreeMap, hash_map, list_map, lock_map, tree_map};

/// An inherent constant hides the trait's, where its bound holds.
struct Is<T>(PhantomData<T>);

trait Otherwise {
    const SEND: bool = false;
    const SYNC: bool = false;
}

impl<T> Otherwise for Is<T> {}

impl<T: Send> Is<T> {
    const SEND: bool = true;
}

impl<T: Sync> Is<T> {
    const SYNC: bool = true;
}

macro_rules! assert_send_sync {
    ($expected:expr; $($type:ty),*) => {
        $(assert_eq!((Is::<$type>::SEND, Is::<$type>::SYNC), $expected, stringify!($type));)*
    };
}

#[test]
fn a_map_is_send_if_its_parts_are_and_sync_only_if_they_are_both() {
    macro_rules! with_part {
        ($T:ty, $expected:expr) => {
            assert_send_sync!($expected; HashMap<$T, u8>, HashMap<u8, $T>, HashMap<u8, u8, $T>);
            assert_send_sync!($expected; TreeMap<$T, u8>, TreeMap<u8, $T>, ListMap<$T, u8>, ListMap<u8, $T>);
            assert_send_sync!($expected; LockMap<$T, u8>, LockMap<u8, $T>, LockMap<u8, u8, $T>);
        };
    }
    with_part!(String, (true, true));
    with_part!(Cell<u8>, (true, false));
    with_part!(MutexGuard<'static, u8>, (false, false));
    with_part!(Rc<u8>, (false, false));
}

#[test]
fn pins_and_scans_stay_on_their_thread_and_owned_iterators_follow_their_entries() {
    macro_rules! in_modules {
        ($($module:ident),*) => {$(
            assert_send_sync!((false, false); $module::Pinned<'static, u8, u8>, $module::Iter<'static, u8, u8>);
            assert_send_sync!((false, false); $module::Keys<'static, u8, u8>, $module::Values<'static, u8, u8>);
            assert_send_sync!((true, true); $module::IntoIter<u8, u8>);
            assert_send_sync!((false, false); $module::IntoIter<Rc<u8>, u8>, $module::IntoIter<u8, Rc<u8>>);
        )*};
    }
    in_modules!(hash_map, tree_map, list_map);
    assert_send_sync!((false, false); tree_map::Range<'static, u8, u8, RangeFull>, list_map::Range<'static, u8, u8, RangeFull>);
}

#[test]
fn what_holds_no_pin_of_a_thread_is_send_and_sync_if_its_map_is_sync() {
    macro_rules! with_value {
        ($V:ty, $expected:expr) => {
            with_value!($V, $expected, hash_map, tree_map, list_map);
            assert_send_sync!($expected; lock_map::Ref<'static, u8, $V>, lock_map::RefMut<'static, u8, $V>);
            assert_send_sync!($expected; lock_map::Entry<'static, u8, $V>, lock_map::Iter<'static, u8, $V>);
            assert_send_sync!($expected; lock_map::MappedRefMut<'static, u8, u8, $V>);
        };
        ($V:ty, $expected:expr, $($module:ident),*) => {$(
            assert_send_sync!($expected; $module::OwnedPinned<'static, u8, $V>, $module::OwnedIter<'static, u8, $V>);
            assert_send_sync!($expected; $module::IterCloned<'static, u8, $V>);
            assert_send_sync!((false, false); $module::Ref<'static, u8, $V>);
        )*};
    }
    with_value!(String, (true, true));
    with_value!(Rc<u8>, (false, false));
    assert_send_sync!((false, false); lock_map::Ref<'static, u8, Cell<u8>>, tree_map::OwnedPinned<'static, u8, Cell<u8>>);
}
