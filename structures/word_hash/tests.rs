//! What only someone who knows the seed can try.

use super::slot::Mixer;
use super::*;

#[test]
fn the_mixer_is_a_bijection_with_a_seed_for_each_map() {
    let (one, other) = (Mixer::<Plain>::random(), Mixer::<Plain>::random());
    for key in [0, 1, 1 << 32, 1 << 63, u64::MAX] {
        assert_eq!(one.key(one.hash(key)), key);
        assert_ne!(one.hash(key), other.hash(key));
    }
}

#[test]
fn keys_that_are_made_to_collide_take_linear_memory() {
    let map = WordHashMap::<u64, u64>::new();
    let mixer = map.raw.force().mixer;
    let slots = || map.capacity() / 3 * 4;
    for (count, hash) in (1..=2_000).zip(0..) {
        assert_eq!(map.insert(mixer.key(hash), hash), None);
        assert!(slots() <= (22 * count).max(512), "{} for {count}", slots());
    }
    for hash in 2_000..5_000 {
        assert_eq!(map.remove(mixer.key(hash - 2_000)), Some(hash - 2_000));
        map.insert(mixer.key(hash), hash);
    }
    assert!(slots() <= 22 * 2_000);
    map.shrink_to_fit();
    assert!((3_000..5_000).all(|hash| map.get(mixer.key(hash)) == Some(hash)));
}

#[test]
fn keys_that_crowd_one_block_of_a_large_table_widen_it_and_do_not_grow_it() {
    let map = WordHashMap::<u64, u64>::with_capacity(50_000);
    let (raw, capacity) = (map.raw.force(), map.capacity());
    (0..1_000).for_each(|hash| _ = map.insert(raw.mixer.key(hash), hash));
    assert_eq!((map.capacity(), map.iter().count()), (capacity, 1_000));
    assert_eq!(raw.root(&raw.collector.pin()).shape.block_bits, 10);
}

#[test]
fn keys_of_one_line_whose_low_bits_tie_are_told_apart() {
    let map = WordHashMap::<u64, u64>::with_capacity(100);
    let key = |number: u64| map.raw.force().mixer.key(number << 32 | 5);
    for count in 0..10 {
        assert_eq!((map.get(key(count)), map.remove(key(count))), (None, None));
        assert_eq!(map.insert(key(count), count), None);
        assert!((0..=count).all(|number| map.get(key(number)) == Some(number)));
    }
    assert!((0..10).all(|number| map.insert(key(number), 0) == Some(number)));
    assert!((0..10).all(|number| map.remove(key(number)) == Some(0)));
}
