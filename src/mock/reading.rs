//! The time in which a node's description runs. Its loads are no accesses, and are only noted.

use std::cell::RefCell;

/// Where an atomic lies, and the number that tells it from any other that has lain there.
#[derive(Clone, Copy)]
pub struct WordName {
    pub address: usize,
    pub id: u64,
}

thread_local! {
    /// The words that the running description has loaded. No other thread of the model runs meanwhile.
    static LOADED: RefCell<Option<Vec<WordName>>> = const { RefCell::new(None) };
}

/// Whether a description is running.
pub fn is_on() -> bool {
    (LOADED.try_with(|loaded| loaded.borrow().is_some())).unwrap_or(false)
}

/// Runs a description, and gives the words that it loaded.
pub fn run<R>(description: impl FnOnce() -> R) -> (R, Vec<WordName>) {
    struct Off;
    impl Drop for Off {
        fn drop(&mut self) {
            LOADED.take();
        }
    }
    let _off = Off;
    LOADED.set(Some(Vec::new()));
    (description(), LOADED.take().unwrap_or_default())
}

/// The running description loads a word.
pub fn loads(word: WordName) {
    LOADED.with_borrow_mut(|loaded| loaded.iter_mut().for_each(|it| it.push(word)));
}
