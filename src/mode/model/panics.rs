//! The panics of an execution: kept from the terminal, since a search turns them into a report.
//!
//! A panic in a destructor that runs during an unwind aborts the process, and then there is no
//! report. So that the cause is not lost, all that was kept quiet is printed first.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic::{self, AssertUnwindSafe, PanicHookInfo};
use std::sync::Once;

use crate::report::{Kind, Violation};

pub(crate) type Payload = Box<dyn Any + Send>;

/// A panic as it began.
#[derive(Clone)]
pub(super) struct Panic {
    pub text: String,
    /// The source file and line.
    pub place: String,
    /// How many panics of this execution came before it.
    pub index: usize,
    /// How many events the trace had then.
    pub events: usize,
}

/// What the hook knows of the execution that is running on its thread.
#[derive(Default)]
pub(super) struct Log {
    pub panics: Vec<Panic>,
    pub events: usize,
    /// The first failure, until a report has taken it.
    pub failure: Option<Violation>,
}

thread_local! {
    static QUIET: Cell<bool> = const { Cell::new(false) };
    pub(super) static LOG: RefCell<Log> = RefCell::default();
}

pub(super) fn text_of(payload: &(dyn Any + Send)) -> &str {
    (payload.downcast_ref::<String>().map(String::as_str))
        .or(payload.downcast_ref::<&str>().copied())
        .unwrap_or("a panic with no message")
}

/// The panic that began with this payload, if the hook saw it.
pub(super) fn origin(payload: &(dyn Any + Send)) -> Option<Panic> {
    let text = text_of(payload);
    LOG.with_borrow(|log| log.panics.iter().rfind(|it| it.text == text).cloned())
}

/// Puts the hook in place, once. It changes nothing outside [`catch`].
pub(super) fn install_hook() {
    static HOOK: Once = Once::new();
    // A hook cannot be set during an unwind.
    if !std::thread::panicking() {
        HOOK.call_once(|| {
            let previous = panic::take_hook();
            panic::set_hook(Box::new(move |info| {
                if !QUIET.get() || !keep(info) {
                    previous(info);
                }
            }));
        });
    }
}

/// Logs a panic, and says whether it can stay unprinted.
fn keep(info: &PanicHookInfo<'_>) -> bool {
    // Coroutines end, and are cancelled, by a panic of this type.
    if info.payload().is::<generator::Error>() {
        return true;
    }
    let text = text_of(info.payload());
    // These are the standard library's words for a panic that ends in an abort.
    if text == "panic in a destructor during cleanup" || text.ends_with("that cannot unwind") {
        print_log();
        return false;
    }
    let place =
        (info.location()).map_or_else(String::new, |at| format!("{}:{}", at.file(), at.line()));
    LOG.with_borrow_mut(|log| {
        log.panics.push(Panic {
            text: text.to_owned(),
            place,
            index: log.panics.len(),
            events: log.events,
        });
    });
    true
}

/// Runs `f`, and catches its panic. Other threads' panics are printed as before.
pub(crate) fn catch<R>(f: impl FnOnce() -> R) -> Result<R, Payload> {
    install_hook();
    let was_quiet = QUIET.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(f));
    QUIET.set(was_quiet);
    result
}

/// Writes past a test harness's capture of `eprintln!`, which an abort would throw away.
fn print(text: std::fmt::Arguments<'_>) {
    _ = std::io::Write::write_fmt(&mut std::io::stderr(), format_args!("{text}\n"));
}

fn print_log() {
    let log = LOG.take();
    if let Some(failure) = log.failure {
        print(format_args!(
            "flowkeep: the model had failed before the process aborts.\n{failure}"
        ));
    }
    for Panic { text, place, .. } in log.panics {
        print(format_args!(
            "flowkeep: a thread of the model panicked at {place}:\n{text}"
        ));
    }
}

/// Ends the process, where a thread can neither go on nor unwind.
pub(crate) fn abort(why: &str) -> ! {
    print_log();
    print(format_args!("flowkeep: aborting, because {why}"));
    std::process::abort()
}

/// What a panic means. Loom speaks only through its messages, so they are what tells its findings
/// and its limits from a failure of its own.
pub(super) fn translate(payload: &(dyn Any + Send)) -> Violation {
    if let Some(violation) = payload.downcast_ref::<Violation>() {
        return violation.clone();
    }
    let text = text_of(payload).trim();
    let place = origin(payload).map(|panic| panic.place);
    let from_loom = |place: &String| {
        (place.split(['/', '\\'])).any(|folder| folder == "loom" || folder.starts_with("loom-0."))
    };
    let (first, rest) = text.split_once('\n').unwrap_or((text, ""));
    let has = |words| text.contains(words);
    let (kind, message) = match place.as_ref().map(from_loom) {
        Some(false) => (Kind::Panic, format!("a thread panicked: {first}")),
        _ if has("Causality violation") || text.starts_with("currently ") && has(" cell") => {
            return Violation::new(
                Kind::DataRace,
                "data race: nothing orders two threads' accesses to plain memory",
            );
        }
        _ if text.starts_with("deadlock; threads") => {
            return Violation::new(
                Kind::Deadlock,
                "deadlock: every thread that has not finished is waiting",
            );
        }
        _ if has("exceeded maximum number of branches") => {
            let message =
                "the scenario is too large for loom: one execution passes its limit on branches";
            let mut violation = Violation::new(Kind::TooLarge, message);
            violation.0.notes.push(
                "A loop that waits for another thread must call `loom::thread::yield_now`.".into(),
            );
            return violation;
        }
        Some(true) if has("threads.len() < ") => (
            Kind::TooLarge,
            "the model starts more threads than loom can run".to_owned(),
        ),
        Some(true) if has(" leaked") => (Kind::Leak, format!("loom finds a leak: {first}")),
        Some(true) => (
            Kind::CheckerError,
            format!("loom itself failed, which says nothing of the code under test: {first}"),
        ),
        None => (Kind::Panic, format!("a thread panicked: {first}")),
    };
    let mut violation = Violation::new(kind, message);
    let notes = &mut violation.0.notes;
    notes.extend((!rest.is_empty()).then(|| rest.to_owned()));
    notes.extend(place.map(|place| format!("The panic was at {place}.")));
    violation
}
