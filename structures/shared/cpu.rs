//! Small things that the processor does well.

/// Tells the compiler that this branch is rarely taken, as `std::hint::cold_path` does since Rust 1.95.
#[cold]
#[inline(always)]
pub(crate) fn cold_path() {}

/// The index of the first byte of `word` that equals `byte`, or `limit` if none before it does.
#[inline(always)]
pub(crate) fn first_match(word: u64, byte: u8, limit: usize) -> usize {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    {
        use std::arch::x86_64::{_mm_cmpeq_epi8, _mm_cvtsi64_si128, _mm_movemask_epi8};
        let bytes = u64::from_le_bytes([byte; 8]);
        // SAFETY: SSE2 is enabled, and these touch no memory.
        let equal = unsafe {
            _mm_movemask_epi8(_mm_cmpeq_epi8(
                _mm_cvtsi64_si128(word as i64),
                _mm_cvtsi64_si128(bytes as i64),
            ))
        };
        (equal | 1 << limit).trailing_zeros() as usize
    }
    #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
    first_match_portably(word, byte, limit)
}

#[cfg(any(test, not(all(target_arch = "x86_64", target_feature = "sse2"))))]
#[inline(always)]
fn first_match_portably(word: u64, byte: u8, limit: usize) -> usize {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let difference = word ^ u64::from_le_bytes([byte; 8]);
    // The borrow can flag bytes after the first equal one, but none before it.
    let equal = difference.wrapping_sub(ONES) & !difference & (ONES << 7);
    (equal | 1 << (8 * limit)).trailing_zeros() as usize / 8
}

/// Asks Linux to back a large allocation with huge pages, which spares most of its page faults and
/// of its misses in the address cache, or asks it not to. There is no call for the default. Elsewhere, and for less than two such
/// pages, it does nothing.
pub(crate) fn prefer_huge_pages(_start: *mut u8, _size: usize, _prefer: bool) {
    #[cfg(all(
        target_os = "linux",
        any(target_arch = "x86_64", target_arch = "aarch64"),
        not(miri)
    ))]
    {
        const HUGE_PAGE: usize = 2 << 20;
        if _size >= 2 * HUGE_PAGE {
            let skipped = _start.addr().wrapping_neg() % HUGE_PAGE;
            let size = (_size - skipped) / HUGE_PAGE * HUGE_PAGE;
            let advice = match _prefer {
                true => libc::MADV_HUGEPAGE,
                false => libc::MADV_NOHUGEPAGE,
            };
            // SAFETY: this advice changes no contents, and a refusal is harmless.
            unsafe { libc::madvise(_start.wrapping_add(skipped).cast(), size, advice) };
        }
    }
}

/// Multiplies to 128 bits and folds the halves, so that every bit depends on all of `value`.
#[inline(always)]
pub(crate) fn scramble(value: u64) -> u64 {
    let product = u128::from(value) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

/// `value` if `condition` holds, or else zero, with no branch. After a comparison of two words, the
/// optimiser makes a branch even of `select_unpredictable`, so on x86-64 it is not shown the choice.
#[inline(always)]
pub(crate) fn masked(value: usize, condition: bool) -> usize {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    {
        let mut mask = usize::from(condition).wrapping_neg();
        // SAFETY: there is no instruction.
        unsafe {
            std::arch::asm!("/* {0} */", inout(reg) mask, options(pure, nomem, nostack, preserves_flags));
        }
        value & mask
    }
    #[cfg(not(all(target_arch = "x86_64", not(miri))))]
    std::hint::select_unpredictable(condition, value, 0)
}

/// Asks for the cache line at `pointer`, which may dangle. Elsewhere than on x86-64 and 64-bit Arm
/// it does nothing.
#[inline(always)]
pub(crate) fn prefetch<T>(_pointer: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and every x86-64 processor has SSE.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_pointer.cast());
    }
    #[cfg(all(target_arch = "aarch64", not(miri)))]
    // SAFETY: a prefetch never faults, and changes nothing that a program can see.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) _pointer, options(nostack, readonly, preserves_flags));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_matchers_agree_with_a_loop() {
        let mut random = fastrand::Rng::with_seed(5);
        for _ in 0..5_000 {
            let [byte, bytes @ ..]: [u8; 9] =
                std::array::from_fn(|_| [0, 1, 2, 0x80, 0xff][random.usize(..5)]);
            let (word, limit) = (u64::from_le_bytes(bytes), random.usize(..8));
            let expected = bytes[..limit]
                .iter()
                .position(|&other| other == byte)
                .unwrap_or(limit);
            assert_eq!(
                (
                    first_match(word, byte, limit),
                    first_match_portably(word, byte, limit)
                ),
                (expected, expected)
            );
        }
    }
}
