//! Comparing a digest with many at once.

/// How many of seven digests are at or below `digest`.
///
/// A descent waits for this at each level, and vector instructions take longer to give the answer.
#[inline(always)]
pub(super) fn passed(digests: &[u64; 7], digest: u64) -> usize {
    digests
        .iter()
        .map(|&other| usize::from(other <= digest))
        .sum()
}

/// How many of a leaf's `live` digests are below `digest`, if the processor has AVX2.
///
/// # Safety
///
/// `digests` points to the room for a leaf's 32 digests.
#[inline(always)]
pub(super) unsafe fn below(_digests: *const u64, _live: u32, _digest: u64) -> Option<usize> {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt") {
        // SAFETY: the processor has the instructions, and the caller vouches for the digests.
        return Some(unsafe { avx2::below(_digests, _live, _digest) });
    }
    None
}

#[cfg(all(target_arch = "x86_64", not(miri)))]
mod avx2 {
    use std::arch::asm;
    use std::arch::x86_64::*;

    /// The four digests from `FIRST` on, some of which a writer may be storing to, or may never have
    /// stored to. A load in Rust would be a data race. This one gives some value for those, and the
    /// true value for those whose writes happened before it.
    ///
    /// # Safety
    ///
    /// They lie in one live allocation.
    #[inline]
    #[target_feature(enable = "avx2")]
    unsafe fn load_racing<const FIRST: usize>(digests: *const u64) -> __m256i {
        let four;
        // SAFETY: the caller vouches for the memory. The block is declared to read memory, so the
        // compiler cannot move it ahead of the Acquire load of the leaf's state.
        unsafe {
            asm!(
                "vmovdqu {four}, [{digests} + {offset}]",
                four = out(ymm_reg) four,
                digests = in(reg) digests,
                offset = const 8 * FIRST,
                options(nostack, readonly, preserves_flags),
            );
        }
        four
    }

    /// # Safety
    ///
    /// As for `load_racing`, of 32 digests.
    #[inline]
    #[target_feature(enable = "avx2,popcnt")]
    pub unsafe fn below(digests: *const u64, live: u32, digest: u64) -> usize {
        // The comparison is signed, so both sides have their top bit flipped.
        let signed = |lanes| _mm256_xor_si256(lanes, _mm256_set1_epi64x(i64::MIN));
        let digest = signed(_mm256_set1_epi64x(digest as i64));
        macro_rules! eight {
            ($first:literal) => {{
                // SAFETY: the caller's promise.
                let (low, high) = unsafe {
                    (
                        load_racing::<$first>(digests),
                        load_racing::<{ $first + 4 }>(digests),
                    )
                };
                _mm256_packs_epi32(
                    _mm256_cmpgt_epi64(digest, signed(low)),
                    _mm256_cmpgt_epi64(digest, signed(high)),
                )
            }};
        }
        let bytes = _mm256_packs_epi16(
            _mm256_packs_epi32(eight!(0), eight!(8)),
            _mm256_packs_epi32(eight!(16), eight!(24)),
        );
        // AVX2 packs each 128-bit half by itself. So the low half now has the even pairs of answers
        // and the high half the odd ones, and interleaving them restores the order.
        let (even, odd) = (
            _mm256_castsi256_si128(bytes),
            _mm256_extracti128_si256::<1>(bytes),
        );
        let bytes = _mm256_set_m128i(_mm_unpackhi_epi16(even, odd), _mm_unpacklo_epi16(even, odd));
        (_mm256_movemask_epi8(bytes) as u32 & live).count_ones() as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_comparisons_agree_with_a_loop() {
        let mut random = fastrand::Rng::with_seed(11);
        let values = [0, 1, 0x101, 1 << 32, (1 << 63) - 1, 1 << 63, !1, !0];
        for _ in 0..5_000 {
            let [digest, digests @ ..]: [u64; 33] =
                std::array::from_fn(|_| values[random.usize(..values.len())]);
            let seven = digests.first_chunk().unwrap();
            let expected = seven.iter().filter(|&&other| other <= digest).count();
            assert_eq!(passed(seven, digest), expected);
            let live = random.u32(..);
            let expected = (0..32).filter(|&slot| live >> slot & 1 == 1 && digests[slot] < digest);
            // SAFETY: the array has a leaf's worth of digests.
            let found = unsafe { below(digests.as_ptr(), live, digest) };
            assert!(found.is_none_or(|found| found == expected.count()));
        }
    }
}
