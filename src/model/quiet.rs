//! Catching a panic without printing it, since a search turns it into a report.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    static QUIET: Cell<bool> = const { Cell::new(false) };
    /// The source line of the latest panic that was kept quiet.
    static PLACE: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// A panic that [`catch`] caught.
pub(super) struct Caught {
    pub payload: Box<dyn Any + Send>,
    pub place: Option<String>,
}

/// Runs `f`, and catches its panic. Other threads' panics are printed as before.
pub(super) fn catch(f: impl FnOnce()) -> Result<(), Caught> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let previous = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !QUIET.get() {
                previous(info);
            } else if !info.payload().is::<generator::Error>() {
                // (Coroutines end, and are cancelled, by a panic of that type.)
                PLACE.set(
                    info.location()
                        .map(|at| format!("{}:{}", at.file(), at.line())),
                );
            }
        }));
    });
    let was_quiet = QUIET.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(f));
    QUIET.set(was_quiet);
    let place = PLACE.take();
    result.map_err(|payload| Caught { payload, place })
}
