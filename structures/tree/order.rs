//! Which slots of a leaf are live, and in what order.

/// The most slots that a leaf has in any mode.
pub(super) const MOST_SLOTS: usize = 32;
pub(super) const WORDS: usize = MOST_SLOTS / 8;

/// A leaf's state: a bit for each live slot, how many have been written, how many are live, and
/// which of its two orders is in force. Slots are written once, so no state ever comes back.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct State(pub u64);

impl State {
    const WRITTEN: u32 = 32;
    const LEN: u32 = 40;
    const SIDE: u32 = 48;

    /// The first `len` slots, all live.
    pub fn filled(len: usize) -> State {
        let len = len as u64;
        State(((1 << len) - 1) | len << Self::WRITTEN | len << Self::LEN)
    }

    #[inline(always)]
    pub fn live(self) -> u32 {
        self.0 as u32
    }

    #[inline(always)]
    pub fn written(self) -> usize {
        usize::from((self.0 >> Self::WRITTEN) as u8)
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        usize::from((self.0 >> Self::LEN) as u8)
    }

    #[inline(always)]
    pub fn side(self) -> usize {
        (self.0 >> Self::SIDE) as usize & 1
    }

    /// With the next unwritten slot live.
    #[inline(always)]
    pub fn adding(self) -> State {
        State(
            (self.0 + (1 << self.written()) + (1 << Self::WRITTEN) + (1 << Self::LEN))
                ^ 1 << Self::SIDE,
        )
    }

    #[inline(always)]
    pub fn removing(self, slot: usize) -> State {
        State((self.0 - (1 << slot) - (1 << Self::LEN)) ^ 1 << Self::SIDE)
    }
}

/// The live slots by rising key, a byte each. Bytes past the leaf's length are any slots.
#[derive(Clone, Copy)]
pub(super) struct Order(pub [u64; WORDS]);

impl Order {
    /// Slot `i` has rank `i`.
    pub const RISING: Order = Order([
        0x0706_0504_0302_0100,
        0x0f0e_0d0c_0b0a_0908,
        0x1716_1514_1312_1110,
        0x1f1e_1d1c_1b1a_1918,
    ]);

    /// An order whose words have just been loaded one by one.
    #[inline(always)]
    pub fn of(words: [u64; WORDS]) -> Order {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse2", not(miri)))]
        return sse2::in_halves(Order(words));
        #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2", not(miri))))]
        Order(words)
    }

    #[inline(always)]
    pub fn slot(&self, rank: usize) -> usize {
        // SAFETY: the remainder is a rank.
        unsafe { self.slot_unchecked(rank % MOST_SLOTS) }
    }

    /// # Safety
    ///
    /// `rank` is below `MOST_SLOTS`.
    #[inline(always)]
    pub unsafe fn slot_unchecked(&self, rank: usize) -> usize {
        let flip = if cfg!(target_endian = "big") { 7 } else { 0 };
        // SAFETY: the words are as many bytes. Every byte of an order is a slot or zero, as it is
        // built, and as it is loaded, word by word.
        unsafe {
            let slot = usize::from(self.0.as_ptr().cast::<u8>().add(rank ^ flip).read());
            std::hint::assert_unchecked(slot < MOST_SLOTS);
            slot
        }
    }

    /// The rank of a live slot.
    #[inline(always)]
    pub fn rank_of(&self, slot: usize) -> usize {
        matching(self.0, slot as u8).trailing_zeros() as usize
    }

    /// The bytes of one word that have a rank below `rank`.
    #[cfg(any(test, not(all(target_arch = "x86_64", target_feature = "sse2"))))]
    #[inline(always)]
    fn below(word: usize, rank: usize) -> u64 {
        const HALF_SET: [[u8; MOST_SLOTS]; 2] = [[0xff; MOST_SLOTS], [0; MOST_SLOTS]];
        let start = MOST_SLOTS - rank.min(MOST_SLOTS) + 8 * word;
        HALF_SET.as_flattened()[start..]
            .first_chunk()
            .map_or(0, |&bytes| u64::from_le_bytes(bytes))
    }

    #[inline(always)]
    pub fn inserting(&self, rank: usize, slot: usize) -> Order {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
        return sse2::inserting(self, rank, slot % MOST_SLOTS);
        #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
        self.inserting_portably(rank, slot % MOST_SLOTS)
    }

    #[cfg(any(test, not(all(target_arch = "x86_64", target_feature = "sse2"))))]
    #[inline(always)]
    fn inserting_portably(&self, rank: usize, slot: usize) -> Order {
        Order(std::array::from_fn(|word| {
            let moved =
                self.0[word] << 8 | word.checked_sub(1).map_or(0, |before| self.0[before] >> 56);
            let (stay, placed) = (Self::below(word, rank), Self::below(word, rank + 1));
            self.0[word] & stay
                | u64::from_le_bytes([slot as u8; 8]) & (placed ^ stay)
                | moved & !placed
        }))
    }

    #[inline(always)]
    pub fn removing(&self, rank: usize) -> Order {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
        return sse2::removing(self, rank);
        #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
        self.removing_portably(rank)
    }

    #[cfg(any(test, not(all(target_arch = "x86_64", target_feature = "sse2"))))]
    #[inline(always)]
    fn removing_portably(&self, rank: usize) -> Order {
        Order(std::array::from_fn(|word| {
            let moved = self.0[word] >> 8 | self.0.get(word + 1).map_or(0, |after| after << 56);
            let stay = Self::below(word, rank);
            self.0[word] & stay | moved & !stay
        }))
    }
}

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod sse2 {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    use super::{Order, WORDS};

    #[inline(always)]
    fn halves(order: &Order) -> [__m128i; 2] {
        // SAFETY: any bits are valid lanes.
        unsafe { transmute(order.0) }
    }

    #[inline(always)]
    fn joined(halves: [__m128i; 2]) -> Order {
        // SAFETY: any bits are valid words.
        Order(unsafe { transmute::<[__m128i; 2], [u64; WORDS]>(halves) })
    }

    /// Has an order go to the stack in halves. A load of a half that was stored as two words would wait
    /// until both stores had reached the cache.
    #[cfg(not(miri))]
    #[inline(always)]
    pub fn in_halves(order: Order) -> Order {
        let [mut low, mut high] = halves(&order);
        // SAFETY: there is no instruction.
        unsafe {
            std::arch::asm!("/* {} {} */", inout(xmm_reg) low, inout(xmm_reg) high, options(pure, nomem, nostack, preserves_flags));
        }
        joined([low, high])
    }

    /// The bits of `set` where `mask` has ones, and those of `clear` elsewhere.
    #[inline(always)]
    fn pick(mask: __m128i, set: __m128i, clear: __m128i) -> __m128i {
        // SAFETY: SSE2 is enabled, and these touch no memory.
        unsafe { _mm_xor_si128(_mm_and_si128(_mm_xor_si128(set, clear), mask), clear) }
    }

    #[inline(always)]
    pub fn inserting(order: &Order, rank: usize, slot: usize) -> Order {
        let ([low, high], ranks) = (halves(order), halves(&Order::RISING));
        // SAFETY: SSE2 is enabled, and these touch no memory.
        unsafe {
            let (rank, slot) = (_mm_set1_epi8(rank as i8), _mm_set1_epi8(slot as i8));
            let half = |old, moved, ranks| {
                let kept = pick(_mm_cmpgt_epi8(ranks, rank), moved, old);
                pick(_mm_cmpeq_epi8(ranks, rank), slot, kept)
            };
            let carried = _mm_or_si128(_mm_slli_si128::<1>(high), _mm_srli_si128::<15>(low));
            joined([
                half(low, _mm_slli_si128::<1>(low), ranks[0]),
                half(high, carried, ranks[1]),
            ])
        }
    }

    #[inline(always)]
    pub fn removing(order: &Order, rank: usize) -> Order {
        let ([low, high], ranks) = (halves(order), halves(&Order::RISING));
        // SAFETY: SSE2 is enabled, and these touch no memory.
        unsafe {
            let stays = |ranks| _mm_cmpgt_epi8(_mm_set1_epi8(rank as i8), ranks);
            let carried = _mm_or_si128(_mm_srli_si128::<1>(low), _mm_slli_si128::<15>(high));
            joined([
                pick(stays(ranks[0]), low, carried),
                pick(stays(ranks[1]), high, _mm_srli_si128::<1>(high)),
            ])
        }
    }
}

/// A bit for each of the 32 bytes that equals `byte`.
#[inline(always)]
pub(super) fn matching(words: [u64; WORDS], byte: u8) -> u32 {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    {
        use std::arch::x86_64::{_mm_cmpeq_epi8, _mm_movemask_epi8, _mm_set_epi64x, _mm_set1_epi8};
        // SAFETY: SSE2 is enabled, and these touch no memory.
        let half = |low: u64, high: u64| unsafe {
            _mm_movemask_epi8(_mm_cmpeq_epi8(
                _mm_set_epi64x(high as i64, low as i64),
                _mm_set1_epi8(byte as i8),
            )) as u32
        };
        half(words[0], words[1]) | half(words[2], words[3]) << 16
    }
    #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
    matching_portably(words, byte)
}

#[cfg(any(test, not(all(target_arch = "x86_64", target_feature = "sse2"))))]
#[inline(always)]
fn matching_portably(words: [u64; WORDS], byte: u8) -> u32 {
    const LOW: u64 = u64::from_le_bytes([0x7f; 8]);
    words.into_iter().zip(0..).fold(0, |bits, (word, index)| {
        let difference = word ^ u64::from_le_bytes([byte; 8]);
        let equal = !(((difference & LOW) + LOW) | difference | LOW);
        // The multiplication gathers the top bit of each byte into the top byte.
        bits | ((equal.wrapping_mul(0x0002_0408_1020_4081) >> 56) as u32) << (8 * index)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_byte_matchers_agree_with_a_loop() {
        let mut random = fastrand::Rng::with_seed(9);
        for _ in 0..5_000 {
            let bytes: [u8; 32] =
                std::array::from_fn(|_| [0, 1, 2, 0x7f, 0x80, 0xff][random.usize(..6)]);
            let words = std::array::from_fn(|word| u64::from_le_bytes(bytes.as_chunks().0[word]));
            let byte = bytes[random.usize(..32)];
            let expected = (0..32)
                .filter(|&index| bytes[index] == byte)
                .map(|index| 1 << index)
                .sum();
            assert_eq!(
                (matching(words, byte), matching_portably(words, byte)),
                (expected, expected)
            );
        }
    }

    #[test]
    fn an_order_changes_as_a_vector_does() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..200 {
            let (mut order, mut expected) = (Order::RISING, Vec::new());
            for slot in 0..MOST_SLOTS {
                let rank = random.usize(..=expected.len());
                assert_eq!(
                    order.inserting(rank, slot).0,
                    order.inserting_portably(rank, slot).0
                );
                order = order.inserting(rank, slot);
                expected.insert(rank, slot);
                if random.u8(..8) == 0 {
                    let rank = order.rank_of(expected[random.usize(..expected.len())]);
                    assert_eq!(order.removing(rank).0, order.removing_portably(rank).0);
                    order = order.removing(rank);
                    expected.remove(rank);
                }
                assert_eq!(
                    (0..expected.len())
                        .map(|rank| order.slot(rank))
                        .collect::<Vec<_>>(),
                    expected
                );
            }
        }
    }
}
