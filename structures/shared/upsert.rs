//! The calls that may store a key whether or not it is present.

use super::{Access, Search, Structure};

impl<R: Search<<R as Structure>::Key>> Access<'_, R> {
    /// Stores `update` of the key's value, or what `make` makes if it has none.
    #[inline(always)]
    pub fn update_or_insert(
        &self,
        hint: R::Hint,
        mut key: R::Key,
        mut update: impl FnMut(&R::Value) -> R::Value,
        make: impl FnOnce() -> R::Value,
    ) -> &R::Value {
        let mut spot = R::Spot::default();
        let operation = self.begin(hint, &key, &mut spot);
        // A value that was made and lost a race is kept, since the key may be absent again.
        let (mut make, mut made) = (Some(make), None);
        loop {
            let old = self.entry(&spot);
            let value = match (old, make.take_if(|_| old.is_none())) {
                (Some(old), _) => update(old.value()),
                (None, Some(make)) => make(),
                (None, None) => made.take().expect("a value that is not stored comes back"),
            };
            match self.put(&operation, &mut spot, hint, (key, value)) {
                Ok((_, new)) => return new,
                Err((back, value)) => {
                    key = back;
                    if old.is_none() {
                        made = Some(value);
                    }
                }
            }
        }
    }

    /// Stores the pair if `agrees` does to the very value that it replaces, or gives the value back.
    #[inline(always)]
    pub fn insert_if(
        &self,
        hint: R::Hint,
        mut pair: (R::Key, R::Value),
        mut agrees: impl FnMut(Option<&R::Value>) -> bool,
    ) -> Result<&R::Value, R::Value> {
        let mut spot = R::Spot::default();
        let operation = self.begin(hint, &pair.0, &mut spot);
        while agrees(self.entry(&spot).map(|entry| entry.value())) {
            match self.put(&operation, &mut spot, hint, pair) {
                Ok((_, new)) => return Ok(new),
                Err(back) => pair = back,
            }
        }
        // First, because a destructor that panics later would leak the return value.
        drop(pair.0);
        Err(pair.1)
    }

    /// The stored key that equals `key`, after inserting the pair if there is none.
    #[inline(always)]
    pub fn intern(&self, hint: R::Hint, mut pair: (R::Key, R::Value)) -> &R::Key {
        let mut spot = R::Spot::default();
        let operation = self.begin(hint, &pair.0, &mut spot);
        loop {
            if let Some(entry) = self.entry(&spot) {
                return entry.key();
            }
            match self.put(&operation, &mut spot, hint, pair) {
                Ok((key, _)) => return key,
                Err(back) => pair = back,
            }
        }
    }
}
