//! A 128-bit atomic in x86-64 instructions. It needs `cmpxchg16b`, but no atomic 16-byte load.
//!
//! Rust forbids atomic accesses of mixed sizes, and the processor allows them. So every access is
//! assembly, and stands for what `portable.rs` does to all 128 bits. No block is `readonly` or
//! `nomem`, so the compiler moves no access across one, and x86 makes each load an Acquire and each
//! locked instruction an AcqRel.

use std::arch::asm;
use std::arch::x86_64::*;
use std::cell::UnsafeCell;

#[repr(C, align(16))]
pub(super) struct Real(UnsafeCell<[u64; 2]>);

// SAFETY: the words are touched by atomic instructions alone.
unsafe impl Sync for Real {}

impl Real {
    pub fn new(pair: [u64; 2]) -> Real {
        Real(UnsafeCell::new(pair))
    }

    pub fn is_supported() -> bool {
        is_x86_feature_detected!("cmpxchg16b")
    }

    #[inline(always)]
    pub fn load<const HALF: usize>(&self) -> u64 {
        const { assert!(HALF < 2) };
        let half;
        // SAFETY: it reads one aligned word of the cell, which x86 does in one piece.
        unsafe {
            asm!(
                "mov {half}, [{pair} + {offset}]",
                half = lateout(reg) half,
                pair = in(reg) self.0.get(),
                offset = const 8 * HALF,
                options(nostack, preserves_flags),
            );
        }
        half
    }

    /// As `AtomicPair::sift`, of a line of four. It gives the pair's distance from the first, in bytes.
    #[inline(always)]
    pub fn sift<const OR_ZERO: bool>(line: &[Real; 4], word: u64) -> usize {
        // SAFETY: each load reads aligned bytes of one word of a cell, which x86 does in one piece.
        // Every x86-64 processor has SSE2.
        unsafe {
            // The low halves of three first words, and then a lane whose answer is not used.
            let lows: __m128i;
            asm!(
                "movd {lows}, dword ptr [{line}]",
                "movd {second}, dword ptr [{line} + 16]",
                "punpckldq {lows}, {second}",
                "movhps {lows}, qword ptr [{line} + 32]",
                lows = out(xmm_reg) lows,
                second = out(xmm_reg) _,
                line = in(reg) line.as_ptr(),
                options(nostack, preserves_flags),
            );
            let lows = _mm_srli_epi32::<2>(lows);
            let mut found = _mm_cmpeq_epi32(lows, _mm_set1_epi32((word as u32 >> 2) as i32));
            if OR_ZERO {
                found = _mm_or_si128(found, _mm_cmpeq_epi32(lows, _mm_setzero_si128()));
            }
            // The mask has four bits for each lane, and a pair has sixteen bytes.
            4 * (_mm_movemask_epi8(found) | 1 << 12 | 1 << 31).trailing_zeros() as usize
        }
    }

    #[inline(always)]
    pub fn compare_and_swap(&self, old: [u64; 2], new: [u64; 2]) -> bool {
        let rax: u64;
        // SAFETY: the cell is aligned to 16 bytes, and a processor that lacks the instruction traps.
        // `rbx` cannot be an operand, so it is borrowed and put back. Every operand has a named
        // register, since the compiler might otherwise choose `rbx` for one.
        unsafe {
            asm!(
                "mov r8, rbx",
                "mov rbx, rsi",
                "lock cmpxchg16b [rdi]",
                "mov rbx, r8",
                "sete al",
                in("rdi") self.0.get(),
                inout("rax") old[0] => rax,
                inout("rdx") old[1] => _,
                in("rsi") new[0],
                out("r8") _,
                in("rcx") new[1],
                options(nostack),
            );
        }
        rax as u8 != 0
    }

    #[inline(always)]
    pub fn mark(&self) {
        // SAFETY: it changes one aligned word of the cell, and is atomic with each `cmpxchg16b`.
        unsafe { asm!("lock or qword ptr [{}], 1", in(reg) self.0.get(), options(nostack)) };
    }
}
