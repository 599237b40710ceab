//! Small things that the processor does well.

const ONES: u64 = u64::from_le_bytes([1; 8]);

/// Sets the top bit of the first byte of `word` that equals `byte`, and of every later one that
/// does. It may set that bit in other later bytes too.
#[inline(always)]
pub(crate) fn matching_bytes(word: u64, byte: u8) -> u64 {
    let difference = word ^ (u64::from(byte) * ONES);
    difference.wrapping_sub(ONES) & !difference & (ONES << 7)
}

/// Multiplies to 128 bits and folds the halves, so that every bit depends on all of `value`.
#[inline(always)]
pub(crate) fn scramble(value: u64) -> u64 {
    let product = u128::from(value) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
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
