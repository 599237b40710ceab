//! serde's traits: std's shapes, false lengths, and documents written beside a writer.

use std::collections::{BTreeMap, BTreeSet};

use crate::{beside_a_writer, sorted};

/// A bincode document that claims 2^60 items, and has the bytes of one or two.
fn false_length() -> Vec<u8> {
    bincode::serialize(&(1u64 << 60, 1u32, 2u32)).unwrap()
}

for_each_map! {
    #[test]
    fn has_the_shape_of_std_s_map() {
        let std = BTreeMap::from_iter((0..200u32).map(|n| (n.to_string(), n)));
        let json = serde_json::to_string(&std).unwrap();
        let read: Map<String, u32> = serde_json::from_str(&json).unwrap();
        let pinned: module::Pinned<'_, _, _> = read.pin();
        assert_eq!(serde_json::to_value(&pinned).unwrap(), serde_json::to_value(&std).unwrap());
        let map: Map<String, u32> = bincode::deserialize(&bincode::serialize(&std).unwrap()).unwrap();
        assert_eq!(std, bincode::deserialize(&bincode::serialize(&map).unwrap()).unwrap());
        assert_eq!(serde_json::to_string(&<Map>::new()).unwrap(), "{}");
    }

    #[test]
    fn keeps_the_last_duplicate_and_refuses_bad_input() {
        let read = serde_json::from_str::<Map>;
        assert_eq!(sorted(read(r#"{"2": 1, "1": 2, "2": 3}"#).unwrap()), [(1, 2), (2, 3)]);
        assert!(read("[1]").unwrap_err().to_string().contains("expected a map"));
        assert!(read(r#"{"1": 1, "2": -1}"#).unwrap_err().to_string().contains("-1"));
        assert!(bincode::deserialize::<Map>(&false_length()).is_err());
    }

    #[test]
    fn a_document_written_beside_a_writer_is_whole() {
        let map = Map::from_iter((0..50).map(|n| (2 * n, 0)));
        let write = |step: u32| match step / 50 % 2 {
            0 => _ = map.pin().insert(step % 50 * 2 + 1, step),
            _ => _ = map.pin().remove(&(step % 50 * 2 + 1)),
        };
        beside_a_writer(write, || {
            for _ in 0..2000 {
                let mut bytes = Vec::new();
                bincode::serialize_into(&mut bytes, &(&map, "end")).unwrap();
                let (read, end): (BTreeMap<u32, u32>, &str) = bincode::deserialize(&bytes).unwrap();
                assert_eq!((read.keys().filter(|&key| key % 2 == 0).count(), end), (50, "end"));
            }
        });
    }

    #[test]
    fn a_write_in_mid_document_does_not_falsify_its_length() {
        struct Clearing<'a>(&'a Map<u32, u32>, Vec<u8>);
        impl std::io::Write for Clearing<'_> {
            fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
                self.0.clear();
                self.1.write(bytes)
            }
            fn flush(&mut self) -> std::io::Result<()> {
                Ok(())
            }
        }
        let map = Map::from_iter((0..100).zip(0..));
        let (before, mut out) = (map.clone(), Clearing(&map, Vec::new()));
        bincode::serialize_into(&mut out, &map).unwrap();
        assert_eq!(before, bincode::deserialize(&out.1).unwrap());
    }
}

for_each_set! {
    #[test]
    fn has_the_shape_of_std_s_set() {
        let std = BTreeSet::from_iter(0..200u32);
        let set: Set<u32> = bincode::deserialize(&bincode::serialize(&std).unwrap()).unwrap();
        assert_eq!(std, bincode::deserialize(&bincode::serialize(&set).unwrap()).unwrap());
        let read = serde_json::from_str::<Set>;
        let one = read("[7, 7]").unwrap();
        let pinned: module::Pinned<'_, u32> = one.pin();
        assert_eq!(serde_json::to_string(&pinned).unwrap(), "[7]");
        assert!(read("{}").unwrap_err().to_string().contains("expected a sequence"));
        assert!(bincode::deserialize::<Set>(&false_length()).is_err());
    }
}
