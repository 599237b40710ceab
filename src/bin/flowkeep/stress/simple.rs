//! A map behind one lock, for the tests of `stress` itself to plant faults in. It compiles in no time.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard};

use flowkeep::{Summary, Violation};

use super::data::Data;
use super::target::{Call, Effect, Target};

pub struct Simple<D: Data>(Mutex<BTreeMap<u64, Arc<D::Value>>>, D);

impl<D: Data> Simple<D> {
    pub fn new(data: D) -> Self {
        Simple(Mutex::default(), data)
    }

    pub fn entries(&self) -> MutexGuard<'_, BTreeMap<u64, Arc<D::Value>>> {
        self.0.lock().unwrap()
    }
}

impl<D: Data<Value: Send + Sync>> Target for Simple<D> {
    fn call(&self, key: u64, call: Call) -> Effect {
        let mut entries = self.entries();
        let old = entries.get(&key).map(|value| D::read(value));
        let new = match call {
            Call::Get => old,
            Call::Insert(value) => Some(value),
            Call::TryInsert(value) => old.or(Some(value)),
            Call::Update(value) => old.and(Some(value)),
            Call::Toggle(value) => old.xor(Some(value)),
            Call::Remove | Call::RemoveIf => None,
        };
        match new {
            _ if new == old => None,
            Some(value) => entries.insert(key, Arc::new(self.1.value(value))),
            None => entries.remove(&key),
        };
        (old, new)
    }

    fn hold(&self, key: u64, writes: &mut dyn FnMut()) -> Option<[u64; 2]> {
        let value = self.entries().get(&key)?.clone();
        let before = D::read(&value);
        writes();
        Some([before, D::read(&value)])
    }

    fn scan(&self, keys: Range<u64>, _backwards: bool) -> Vec<(u64, u64)> {
        Vec::from_iter((self.entries().range(keys)).map(|(&key, value)| (key, D::read(value))))
    }

    fn pop(&self, _backwards: bool) -> Option<(u64, u64)> {
        None
    }

    fn tidy(&self) -> usize {
        0
    }

    fn len(&self) -> usize {
        self.entries().len()
    }

    fn audit(&mut self) -> Result<Summary, Violation> {
        Ok(Summary::default())
    }
}
