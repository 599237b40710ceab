//! Keys and values that are counted, and whose user code a test can take over.

use std::cell::Cell;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicIsize, AtomicU32};

/// A kind of user code.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Code {
    Hash,
    Eq,
    Ord,
    Clone,
    Drop,
    Closure,
}

/// Runs in each piece of user code. A number that it returns is the seed of a lie.
pub type Hook = Box<dyn FnMut(Code) -> Option<u32>>;

thread_local! {
    static HOOK: Cell<Option<Hook>> = const { Cell::new(None) };
    static LIES: Cell<u64> = const { Cell::new(0) };
    /// A [`Moody`] key with the first number acts as if it had the second, on this thread.
    pub static CHANGED_KEY: Cell<(u32, u32)> = const { Cell::new((0, 0)) };
}

/// Puts a hook back when it is dropped.
struct Restore(Option<Hook>);

impl Drop for Restore {
    fn drop(&mut self) {
        _ = HOOK.try_with(|hook| hook.set(self.0.take()));
    }
}

/// Runs `work` with a hook on this thread.
pub fn with_hook<R>(hook: Hook, work: impl FnOnce() -> R) -> R {
    let _restore = Restore(HOOK.replace(Some(hook)));
    work()
}

/// Runs `work` with no hook.
pub fn honestly<R>(work: impl FnOnce() -> R) -> R {
    let _restore = Restore(HOOK.take());
    work()
}

/// Calls this thread's hook, unless that is what is running.
#[inline(never)]
pub fn user_code(code: Code) -> Option<u32> {
    let mut restore = Restore(Some(HOOK.try_with(Cell::take).ok()??));
    let lie = restore.0.as_mut()?(code)?;
    LIES.set(LIES.get() + 1);
    Some(lie)
}

pub fn lies_told() -> u64 {
    LIES.get()
}

/// The payload of a panic that a test asked for.
pub struct Planted(pub Code);

/// Lets `calls` calls pass and panics in the next. One call in `lies` lies, unless that is zero.
pub fn saboteur(calls: u32, lies: u32, seed: u64) -> Hook {
    let (mut random, mut seen) = (fastrand::Rng::with_seed(seed), 0);
    Box::new(move |code| {
        seen += 1;
        if seen == calls + 1 {
            std::panic::resume_unwind(Box::new(Planted(code)));
        }
        (lies > 0 && random.u32(..lies) == 0).then(|| random.u32(..1 << 16))
    })
}

/// Counts the [`Tracked`] values that are alive.
#[derive(Clone, Debug, Default)]
pub struct Census(Arc<AtomicIsize>);

impl Census {
    pub fn track(&self, number: u64) -> Tracked {
        self.0.fetch_add(1, Relaxed);
        Tracked(number, self.clone(), AtomicU32::new(0))
    }

    pub fn alive(&self) -> isize {
        self.0.load(Relaxed)
    }
}

#[derive(Debug)]
pub struct Tracked(pub u64, Census, AtomicU32);

impl Tracked {
    /// A word inside the value, which a clone does not take over.
    pub fn counter(&self) -> &AtomicU32 {
        &self.2
    }
}

impl Clone for Tracked {
    fn clone(&self) -> Self {
        user_code(Code::Clone);
        self.1.track(self.0)
    }
}

impl Drop for Tracked {
    fn drop(&mut self) {
        self.1.0.fetch_sub(1, Relaxed);
        user_code(Code::Drop);
    }
}

/// A key that does as the hook says. Only its number counts.
#[derive(Debug)]
pub struct Moody<T>(pub u32, pub T);

impl<T> Moody<T> {
    fn number(&self) -> u32 {
        let (own, changed) = CHANGED_KEY.get();
        if self.0 == own { changed } else { self.0 }
    }
}

impl<T: Clone> Clone for Moody<T> {
    fn clone(&self) -> Self {
        Moody(user_code(Code::Clone).unwrap_or(self.0), self.1.clone())
    }
}

impl<T> Hash for Moody<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(
            user_code(Code::Hash)
                .map_or(self.number(), |lie| lie % 64)
                .into(),
        );
    }
}

impl<T> PartialEq for Moody<T> {
    fn eq(&self, other: &Self) -> bool {
        user_code(Code::Eq).map_or(self.number() == other.number(), |lie| lie % 2 == 0)
    }
}

impl<T> Eq for Moody<T> {}

impl<T> Ord for Moody<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        user_code(Code::Ord).map_or(self.number().cmp(&other.number()), |lie| (lie % 3).cmp(&1))
    }
}

impl<T> PartialOrd for Moody<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A value that stands for a number.
pub trait Value: Clone + Send + Sync {
    fn new(number: u32, census: &Census) -> Self;
    fn number(&self) -> u32;
}

impl Value for Tracked {
    fn new(number: u32, census: &Census) -> Self {
        census.track(number.into())
    }

    fn number(&self) -> u32 {
        self.0 as u32
    }
}

impl Value for () {
    fn new(_: u32, _: &Census) {}

    fn number(&self) -> u32 {
        0
    }
}

/// Too large for the entry pool, and aligned more strictly than the allocator's default.
#[derive(Clone)]
#[repr(align(64))]
pub struct Large([u32; 100]);

impl Value for Large {
    fn new(number: u32, _: &Census) -> Self {
        Large([number; 100])
    }

    fn number(&self) -> u32 {
        assert!(std::hint::black_box(std::ptr::from_ref(self)).is_aligned());
        assert_eq!(self.0, [self.0[0]; 100]);
        self.0[0]
    }
}
