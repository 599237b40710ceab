//! The time in which a node's description runs. Its loads are no accesses, and are only noted.

use std::cell::RefCell;

use super::WordName;
use crate::exact::Touch;
use crate::mock::execution::Here;

thread_local! {
    /// The words that the running description has loaded. No other thread of the model runs meanwhile.
    static LOADED: RefCell<Option<Vec<WordName>>> = const { RefCell::new(None) };
}

/// Whether a description is running.
pub fn is_on() -> bool {
    (LOADED.try_with(|loaded| loaded.borrow().is_some())).unwrap_or(false)
}

/// Runs a description, and gives the words that it loaded.
pub(super) fn run<R>(description: impl FnOnce() -> R) -> (R, Vec<WordName>) {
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
    follows(word.address);
    LOADED.with_borrow_mut(|loaded| loaded.iter_mut().for_each(|it| it.push(word)));
}

/// The running description follows a pointer.
pub fn follows(address: usize) {
    let here = Here::even_in_a_description().expect("only a model runs descriptions");
    here.touch(here.heap.guards(address).1, Touch::Read);
    assert!(
        !here.heap.is_freed(address),
        "flowkeep: a node's description follows a pointer to memory that has been freed"
    );
}
