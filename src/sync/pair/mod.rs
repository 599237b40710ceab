//! Two words that change together: a 128-bit atomic, in every mode.
//!
//! A model's words have 64 bits, so there each pair is given a number, and the atomic holds that.

#[cfg(any(test, not(pair_in_assembly)))]
mod portable;
#[cfg(pair_in_assembly)]
mod x86;

use std::fmt;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use parking_lot::Mutex;
#[cfg(not(pair_in_assembly))]
use portable::Real;
#[cfg(pair_in_assembly)]
use x86::Real;

use super::{Atomic, AtomicU64};
use crate::ghost::fold_pair;
use crate::mode::{Maybe, Mode};

/// A pair of words that is part of a structure, so each write to it must be inside a step.
///
/// Every load is an Acquire, and every write an AcqRel. Where [`Mode::TINY`] is false it takes 16
/// bytes, and zeroed memory is a pair of zeros.
#[repr(C)]
pub struct AtomicPair<M: Mode> {
    real: Real,
    numbered: M::IfModel<Numbered<M>>,
}

struct Numbered<M: Mode> {
    /// The number of the pair without its mark, and the mark as the lowest bit.
    word: AtomicU64<M>,
    known: Mutex<Vec<(u64, [u64; 2])>>,
}

/// The number of a pair. It is a hash, so that it does not depend on which thread asks first.
fn number(known: &mut Vec<(u64, [u64; 2])>, [first, second]: [u64; 2]) -> u64 {
    let pair = [first & !1, second];
    let mut number = fold_pair(pair[0], pair[1]) & !1;
    loop {
        match known.iter().find(|other| other.0 == number) {
            Some(other) if other.1 == pair => return number | first & 1,
            Some(_) => number = number.wrapping_add(2),
            None => known.push((number, pair)),
        }
    }
}

impl<M: Mode> Numbered<M> {
    fn pair(&self, number: u64) -> [u64; 2] {
        let known = self.known.lock();
        let found = known.iter().find(|other| other.0 == number & !1);
        let [first, second] = found.expect("the word holds only its own numbers").1;
        [first | number & 1, second]
    }
}

impl<M: Mode> AtomicPair<M> {
    /// A word that holds `pair`.
    #[inline(always)]
    #[track_caller]
    pub fn new(pair: [u64; 2]) -> Self {
        let numbered = Maybe::new(|| {
            let mut known = Vec::new();
            Numbered {
                word: Atomic::new(number(&mut known, pair)),
                known: Mutex::new(known),
            }
        });
        AtomicPair {
            real: Real::new(pair),
            numbered,
        }
    }

    /// Whether this processor can write one. The first x86-64 processors could not.
    pub fn is_supported() -> bool {
        Real::is_supported()
    }

    /// The newest pair, as [`Atomic::peek`] gives it. Beside a writer its halves may not match.
    #[inline(always)]
    pub fn peek(&self) -> [u64; 2] {
        match self.numbered.get() {
            Some(model) => model.pair(model.word.peek()),
            None => [self.real.load::<0>(), self.real.load::<1>()],
        }
    }

    /// Loads the pair, and gives its first word or its second.
    #[inline(always)]
    #[track_caller]
    pub fn load<const HALF: usize>(&self) -> u64 {
        if let Some(model) = self.numbered.get() {
            return model.pair(model.word.load(Acquire))[HALF];
        }
        M::accessed(self, false);
        self.real.load::<HALF>()
    }

    /// Loads each pair of a line but the last, in order. It gives the first whose first word has the same
    /// bits 2 to 31 as `word`, or if `OR_ZERO` has none of them set, or else the last.
    #[inline(always)]
    #[track_caller]
    pub fn sift<const OR_ZERO: bool>(line: &[Self], word: u64) -> &Self {
        #[cfg(pair_in_assembly)]
        if line.len() == 4 && !M::MODEL && size_of::<Self>() == size_of::<Real>() {
            M::accessed(&line[0], false);
            // SAFETY: there are four, each is its `real` and nothing else, and the distance is to one of them.
            return unsafe {
                let distance = Real::sift::<OR_ZERO>(&*line.as_ptr().cast(), word);
                &*line.as_ptr().byte_add(distance)
            };
        }
        Self::sift_singly::<OR_ZERO>(line, word)
    }

    #[inline(always)]
    #[track_caller]
    fn sift_singly<const OR_ZERO: bool>(line: &[Self], word: u64) -> &Self {
        let (last, mut found) = (line.len() - 1, 0u32);
        for (index, pair) in line[..last].iter().enumerate() {
            let bits = pair.load::<0>() as u32 >> 2;
            found |= u32::from((bits == word as u32 >> 2) | (OR_ZERO & (bits == 0))) << index;
        }
        &line[(found | 1 << last).trailing_zeros() as usize]
    }

    /// Stores `new` if the pair is `old`, and says whether it was.
    #[inline(always)]
    #[track_caller]
    pub fn compare_and_swap(&self, old: [u64; 2], new: [u64; 2]) -> bool {
        if let Some(model) = self.numbered.get() {
            let [old, new] = [old, new].map(|pair| number(&mut model.known.lock(), pair));
            return (model.word.compare_exchange(old, new, AcqRel, Acquire)).is_ok();
        }
        M::accessed(self, true);
        let swapped = self.real.compare_and_swap(old, new);
        M::wrote(swapped && old != new);
        swapped
    }

    /// Sets the lowest bit of the first word, and gives that word as it then is. A marked pair must never
    /// be swapped, so that this may be a write and then a load.
    #[inline(always)]
    #[track_caller]
    pub fn mark(&self) -> u64 {
        if let Some(model) = self.numbered.get() {
            return model.pair(model.word.fetch_or(1, AcqRel))[0] | 1;
        }
        M::accessed(self, true);
        // The step keeps other writers out between this look and the write.
        let changes = M::AUDITED && self.real.load::<0>() & 1 == 0;
        self.real.mark();
        M::wrote(changes);
        self.real.load::<0>()
    }
}

impl<M: Mode> fmt::Debug for AtomicPair<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.peek().fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn this_targets_pair_agrees_with_the_portable_one() {
        let mut random = fastrand::Rng::with_seed(6);
        let mut pair = || [(); 2].map(|()| [0, 1, 1 << 32, u64::MAX][random.usize(..4)]);
        assert!(Real::is_supported() && portable::Real::is_supported());
        let (real, twin, mut swaps) = (Real::new([2, 3]), portable::Real::new([2, 3]), 0);
        for round in 0..20_000 {
            let now = [real.load::<0>(), real.load::<1>()];
            assert_eq!(now, [twin.load::<0>(), twin.load::<1>()]);
            let (old, new) = (if round % 8 == 0 { now } else { pair() }, pair());
            let swapped = real.compare_and_swap(old, new);
            assert_eq!([swapped, twin.compare_and_swap(old, new)], [old == now; 2]);
            swaps += usize::from(swapped);
            if round % 5 == 0 {
                real.mark();
                twin.mark();
            }
        }
        assert!((2_500..10_000).contains(&swaps));
    }

    #[test]
    fn a_line_is_sifted_as_its_pairs_are_one_by_one() {
        type Pair = AtomicPair<crate::mode::Plain>;
        let mut random = fastrand::Rng::with_seed(7);
        let mut word = || [0, 3, 4, 7, 8, 1 << 31, 1 << 32 | 4, !0][random.usize(..8)];
        for _ in 0..5_000 {
            let (line, wanted) = ([(); 4].map(|()| Pair::new([word(), word()])), word());
            let bits = |word: u64| word & 0xffff_fffc;
            let first = |or_zero: bool| {
                let stops = |it: u64| it == bits(wanted) || (or_zero && it == 0);
                let found = line[..3].iter().find(|it| stops(bits(it.peek()[0])));
                std::ptr::from_ref(found.unwrap_or(&line[3]))
            };
            let sifts = [
                Pair::sift::<false>,
                Pair::sift_singly::<false>,
                Pair::sift::<true>,
                Pair::sift_singly::<true>,
            ];
            let found = sifts.map(|sift| std::ptr::from_ref(sift(&line, wanted)));
            assert_eq!(found, [false, false, true, true].map(first));
        }
    }

    #[test]
    fn racing_swaps_lose_neither_a_count_nor_the_mark() {
        let real = Real::new([0, 0]);
        std::thread::scope(|scope| {
            for thread in 0..3 {
                let real = &real;
                scope.spawn(move || {
                    for round in 0..if cfg!(miri) { 60 } else { 30_000 } {
                        while {
                            let old = [real.load::<0>(), real.load::<1>()];
                            !real.compare_and_swap(old, [old[0] + 2, old[1] + 1])
                        } {}
                        if (thread, round) == (0, 50) {
                            real.mark();
                        }
                    }
                });
            }
        });
        let count = real.load::<1>();
        assert_eq!(count, if cfg!(miri) { 180 } else { 90_000 });
        assert_eq!(real.load::<0>(), 2 * count + 1);
    }

    #[test]
    fn pairs_whose_hashes_collide_get_different_numbers() {
        let taken = fold_pair(4, 5) & !1;
        let mut known = vec![(taken, [8, 9])];
        let own = number(&mut known, [4, 5]);
        assert_ne!(own, taken);
        assert_eq!(number(&mut known, [5, 5]), own | 1);
    }
}
