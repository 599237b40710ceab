//! A set of addresses with one bit for each, small enough to stay in the cache.
//!
//! The ledger is asked at every pointer that a thread follows, and nearly always of memory that is
//! live. This answers that without a look at the ledger's records.

use super::ByAddress;
use crate::ghost::Address;

const WORD: u64 = 8;
const WORDS_IN_A_PAGE: u64 = 512;

/// It holds only addresses that are multiples of eight, and never contains any other.
#[derive(Default)]
pub(super) struct LiveSet(ByAddress<[u64; WORDS_IN_A_PAGE as usize / 64]>);

/// The page of an address, and its word and its bit there.
fn place(Address(address): Address) -> Option<(Address, usize, u64)> {
    let (page, word) = (
        address / WORD / WORDS_IN_A_PAGE,
        address / WORD % WORDS_IN_A_PAGE,
    );
    (address.is_multiple_of(WORD)).then_some((Address(page), word as usize / 64, 1 << (word % 64)))
}

impl LiveSet {
    pub fn contains(&self, address: Address) -> bool {
        place(address).is_some_and(|(page, word, bit)| {
            self.0.get(&page).is_some_and(|bits| bits[word] & bit != 0)
        })
    }

    pub fn insert(&mut self, address: Address) {
        if let Some((page, word, bit)) = place(address) {
            self.0.entry(page).or_default()[word] |= bit;
        }
    }

    pub fn remove(&mut self, address: Address) {
        if let Some((page, word, bit)) = place(address)
            && let Some(bits) = self.0.get_mut(&page)
        {
            bits[word] &= !bit;
            if bits.iter().all(|&word| word == 0) {
                self.0.remove(&page);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn it_agrees_with_a_hash_set_on_aligned_addresses() {
        let mut random = fastrand::Rng::with_seed(3);
        let (mut live, mut all) = (LiveSet::default(), HashSet::new());
        for _ in 0..100_000 {
            let address = Address(4 * random.u64(..3_000));
            let expected = all.contains(&address) && address.0.is_multiple_of(8);
            assert_eq!(live.contains(address), expected);
            if random.bool() {
                live.insert(address);
                all.insert(address);
            } else {
                live.remove(address);
                all.remove(&address);
            }
        }
        all.into_iter().for_each(|address| live.remove(address));
        assert!(live.0.is_empty());
    }
}
