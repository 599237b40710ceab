//! The calls of `stress` on the word maps.

use std::ops::Range;

use flowkeep::{Mode, Summary, Violation, WordHashMap, WordTreeMap};

use super::target::{Call, Effect, Target};

/// Writes the calls that both maps have, beside those that are given.
macro_rules! target {
    ($Map:ident { $($own:tt)* }) => {
        impl<M: Mode> Target for $Map<u64, u64, M> {
            $($own)*

            fn call(&self, key: u64, call: Call) -> Effect {
                let computed = |f: &dyn Fn(Option<u64>) -> Option<u64>| {
                    let old = self.compute(key, f);
                    (old, f(old))
                };
                match call {
                    Call::Get => [self.get(key); 2].into(),
                    Call::Insert(value) => (self.insert(key, value), Some(value)),
                    Call::TryInsert(value) => match self.compare_exchange(key, None, Some(value)) {
                        Ok(()) => (None, Some(value)),
                        Err(old) => (old, old),
                    },
                    Call::Update(value) => computed(&|old| old.and(Some(value))),
                    Call::Toggle(value) => computed(&|old| old.xor(Some(value))),
                    Call::Remove => (self.remove(key), None),
                    Call::RemoveIf => computed(&|old| old.filter(|old| old.count_ones() % 2 == 1)),
                }
            }

            fn len(&self) -> usize {
                $Map::len(self)
            }

            fn audit(&mut self) -> Result<Summary, Violation> {
                $Map::audit(self)
            }
        }
    };
}

target!(WordHashMap {
    fn scan(&self, keys: Range<u64>, _backwards: bool) -> Vec<(u64, u64)> {
        let mut pairs = Vec::from_iter(self.iter().filter(|(key, _)| keys.contains(key)));
        pairs.sort_unstable();
        pairs
    }

    fn pop(&self, _backwards: bool) -> Option<(u64, u64)> {
        None
    }

    fn tidy(&self) -> usize {
        self.shrink_to_fit();
        self.reclaim()
    }
});

target!(WordTreeMap {
    fn scan(&self, keys: Range<u64>, backwards: bool) -> Vec<(u64, u64)> {
        if !backwards {
            return self.range(keys).collect();
        }
        let mut pairs = Vec::from_iter(self.range(keys).rev());
        pairs.reverse();
        pairs
    }

    fn pop(&self, backwards: bool) -> Option<(u64, u64)> {
        if backwards { self.pop_last() } else { self.pop_first() }
    }

    fn tidy(&self) -> usize {
        self.reclaim()
    }
});
