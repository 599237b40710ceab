//! Stand-ins for [`std::thread`]. A panic in any thread fails the whole execution.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{fmt, io};

use parking_lot::Mutex;

use super::execution::{Here, Part, Place};
use super::signal::{OPEN, SHUT, Signal};
use super::sync::Notify;
use crate::mode::model::{Exact, Guest, Job, Running};
use crate::model::execution::Search;

pub use super::statics::{AccessError, LocalKey};
#[doc(no_inline)]
pub use std::thread::panicking;

/// How many threads one execution may start.
const MOST: usize = 8;

/// The threads of one execution.
#[derive(Default)]
struct Threads {
    started: RefCell<Vec<Rc<Life>>>,
    handles: RefCell<BTreeMap<usize, Thread>>,
}

struct Life {
    /// Its number on the engine, and in reports.
    index: usize,
    name: usize,
    spawned: Place,
    /// It opens when the thread has dropped all that it owns.
    done: Signal,
    joined: Cell<bool>,
}

fn engine(here: &Here) -> &Exact {
    (here.world().exact()).expect("flowkeep: `lock_free` cannot run a model that starts threads")
}

impl Life {
    /// Returns only once the thread has finished, unless it unwinds from a failed execution.
    fn wait(&self, here: &Here, at: Place) {
        let (running, exact) = (&here.running, engine(here));
        if exact.current.get() != 0 {
            // The engine lets each thread be joined once, and that is kept for the first thread.
            self.done.doze(here, Acquire, at);
            if !here.world().is_over() {
                self.done.swap(here, OPEN, Relaxed, at);
            }
        } else if !self.joined.replace(true) {
            running.waiting_for(&self.done.holder, at, || {
                exact.join(here.world(), self.index, at)
            });
            self.done.log(here, Acquire, at);
        }
        Running::modelled();
        self.outlast_failure(here);
    }

    fn outlast_failure(&self, here: &Here) {
        if here.world().is_over() {
            engine(here).join(here.world(), self.index, self.spawned);
        }
    }
}

impl Part for Threads {
    /// Waits for every thread, those that are started meanwhile included.
    fn execution_ends(&self, here: &Here) {
        for life in (0..).map_while(|nth| self.nth(nth)) {
            life.wait(here, life.spawned);
        }
    }
}

impl Threads {
    fn nth(&self, nth: usize) -> Option<Rc<Life>> {
        self.started.borrow().get(nth).cloned()
    }

    /// Starts a thread, and returns how many were started before it.
    #[track_caller]
    fn start(&self, here: &Here, label: Option<String>, job: Job) -> (usize, Thread) {
        let (exact, nth, at) = (
            engine(here),
            self.started.borrow().len(),
            Location::caller(),
        );
        assert!(nth < MOST, "a model can start at most {MOST} threads");
        let index = exact.places.borrow().len();
        let last = self.started.borrow().last().map_or(0, |life| life.name);
        let life = Rc::new(Life {
            index,
            name: index.max(last).max(Search::current().threads) + 1,
            spawned: at,
            done: Signal::new(here, SHUT),
            joined: Cell::new(false),
        });
        life.done.holder.set(Some(index));
        life.done.log(here, Release, at);
        self.started.borrow_mut().push(life.clone());
        let thread = Thread::new(index * 2 + 1, label);
        self.handles
            .borrow_mut()
            .insert(thread.id.0, thread.clone());
        exact.spawn(Box::new(move || {
            Search::current().as_thread(life.name, || {
                let here = Here::now();
                life.done.log(&here, Acquire, at);
                job();
                here.thread_ends();
                life.done.holder.set(None);
                life.done.swap(&here, OPEN, Release, at);
            });
        }));
        (nth, thread)
    }
}

/// Tells a thread from the others of its execution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ThreadId(usize);

/// A handle on a thread.
///
/// ```
/// use flowkeep::mock::{self, thread};
///
/// mock::model(|| {
///     let sleeper = thread::spawn(thread::park);
///     assert_ne!(sleeper.thread().id(), thread::current().id());
///     sleeper.thread().unpark();
/// });
/// ```
#[derive(Clone, Debug)]
pub struct Thread {
    id: ThreadId,
    name: Option<Arc<str>>,
    token: Arc<Notify>,
}

impl Thread {
    fn new(id: usize, name: Option<String>) -> Thread {
        Thread {
            id: ThreadId(id),
            name: name.map(Arc::from),
            token: Arc::default(),
        }
    }

    /// What tells it from the others.
    pub fn id(&self) -> ThreadId {
        self.id
    }

    /// The name that its [`Builder`] gave it.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// Ends its present or next [`park`].
    #[track_caller]
    pub fn unpark(&self) {
        self.token.notify();
    }
}

/// The running thread.
#[track_caller]
pub fn current() -> Thread {
    let here = Here::now();
    let threads = here.part::<Threads>();
    let (id, mut handles) = (here.thread(), threads.handles.borrow_mut());
    handles
        .entry(id)
        .or_insert_with(|| Thread::new(id, None))
        .clone()
}

/// Waits for [`Thread::unpark`]. It never returns for no reason.
#[track_caller]
pub fn park() {
    current().token.wait();
}

/// Lets other threads run. A loop that waits is recognised without it too.
///
/// ```
/// use flowkeep::mock::sync::atomic::{AtomicBool, Ordering::{Acquire, Release}};
/// use flowkeep::mock::{self, thread};
///
/// mock::model(|| {
///     static READY: AtomicBool = AtomicBool::new(false);
///     thread::spawn(|| READY.store(true, Release));
///     while !READY.load(Acquire) {
///         thread::yield_now();
///     }
/// });
/// ```
#[track_caller]
pub fn yield_now() {
    super::hint::spin_loop();
}

/// Starts a thread. It need not be joined: an execution ends when all its threads have.
///
/// ```
/// use flowkeep::mock::{self, thread};
///
/// mock::model(|| assert_eq!(thread::spawn(|| 7).join().unwrap(), 7));
/// ```
#[track_caller]
pub fn spawn<F: FnOnce() -> T + 'static, T: 'static>(f: F) -> JoinHandle<T> {
    // SAFETY: nothing is borrowed.
    unsafe { JoinHandle::start(None, f) }
}

/// The settings of a thread.
///
/// ```
/// use flowkeep::mock::{self, thread};
///
/// mock::model(|| {
///     let named = thread::Builder::new().name("writer".into());
///     named.spawn(|| assert_eq!(thread::current().name(), Some("writer"))).unwrap();
/// });
/// ```
#[derive(Debug, Default)]
pub struct Builder(Option<String>);

impl Builder {
    /// A thread with no name.
    pub fn new() -> Builder {
        Builder(None)
    }

    /// Names it.
    pub fn name(self, name: String) -> Builder {
        Builder(Some(name))
    }

    /// It has no effect: every stack has 1 MiB.
    pub fn stack_size(self, _size: usize) -> Builder {
        self
    }

    /// As [`spawn`]. It never gives an error.
    #[track_caller]
    pub fn spawn<F: FnOnce() -> T + 'static, T: 'static>(self, f: F) -> io::Result<JoinHandle<T>> {
        // SAFETY: nothing is borrowed.
        Ok(unsafe { JoinHandle::start(self.0, f) })
    }
}

/// A thread that [`spawn`] started.
pub struct JoinHandle<T> {
    nth: usize,
    thread: Thread,
    result: Arc<Mutex<Option<T>>>,
}

impl<T> JoinHandle<T> {
    /// # Safety
    ///
    /// All that `f` and its result borrow must last until the thread has finished.
    #[track_caller]
    unsafe fn start(name: Option<String>, f: impl FnOnce() -> T) -> JoinHandle<T> {
        let (here, result) = (Here::now(), Arc::new(Mutex::new(None)));
        let shared = result.clone();
        let job: Box<dyn FnOnce() + '_> = Box::new(move || {
            let value = f();
            *shared.lock() = Some(value);
        });
        // SAFETY: only the lifetime changes, for which the caller vouches.
        let job = unsafe { std::mem::transmute::<Box<dyn FnOnce() + '_>, Job>(job) };
        let (nth, thread) = here.part::<Threads>().start(&here, name, job);
        JoinHandle {
            nth,
            thread,
            result,
        }
    }

    /// Waits for the thread's result. Only a destructor that runs after a failure gets an error.
    #[track_caller]
    pub fn join(self) -> std::thread::Result<T> {
        let here = Here::now();
        if let Some(life) = here.part::<Threads>().nth(self.nth) {
            life.wait(&here, Location::caller());
        }
        (self.result.lock().take()).ok_or_else(|| Box::new("the execution has failed") as _)
    }

    /// The thread itself.
    pub fn thread(&self) -> &Thread {
        &self.thread
    }
}

impl<T> fmt::Debug for JoinHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("JoinHandle").field(&self.thread.id).finish()
    }
}

/// Where threads that borrow are started: see [`scope`].
#[derive(Debug)]
pub struct Scope<'scope, 'env: 'scope> {
    execution: u64,
    threads: Mutex<Vec<usize>>,
    /// Both lifetimes are invariant, as in std.
    lifetimes: PhantomData<(&'scope mut &'scope (), &'env mut &'env ())>,
}

impl<'scope> Scope<'scope, '_> {
    /// Starts a thread, which is joined when the scope ends if not before.
    #[track_caller]
    pub fn spawn<F, T>(&'scope self, f: F) -> ScopedJoinHandle<'scope, T>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        let is_own = Here::now().world().serial() == self.execution;
        assert!(is_own, "flowkeep: a scope is used outside its execution");
        // SAFETY: `scope` neither returns nor unwinds before each thread in the list has finished.
        let handle = unsafe { JoinHandle::start(None, f) };
        self.threads.lock().push(handle.nth);
        ScopedJoinHandle(handle, PhantomData)
    }
}

/// A thread that [`Scope::spawn`] started.
#[derive(Debug)]
pub struct ScopedJoinHandle<'scope, T>(JoinHandle<T>, PhantomData<&'scope ()>);

impl<T> ScopedJoinHandle<'_, T> {
    /// As [`JoinHandle::join`].
    #[track_caller]
    pub fn join(self) -> std::thread::Result<T> {
        self.0.join()
    }

    /// The thread itself.
    pub fn thread(&self) -> &Thread {
        self.0.thread()
    }
}

/// As [`std::thread::scope`].
///
/// ```
/// use flowkeep::mock::{self, sync::Mutex, thread};
///
/// mock::model(|| {
///     let total = Mutex::new(0);
///     thread::scope(|scope| {
///         scope.spawn(|| *total.lock().unwrap() += 1);
///         scope.spawn(|| *total.lock().unwrap() += 2);
///     });
///     assert_eq!(total.into_inner().unwrap(), 3);
/// });
/// ```
#[track_caller]
pub fn scope<'env, F, T>(f: F) -> T
where
    F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T,
{
    let (here, at) = (Here::now(), Location::caller());
    let scope = Scope {
        execution: here.world().serial(),
        threads: Mutex::default(),
        lifetimes: PhantomData,
    };
    let threads = here.part::<Threads>();
    let member = |index: usize| threads.nth(*scope.threads.lock().get(index)?);
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        let result = f(&scope);
        (0..)
            .map_while(member)
            .for_each(|life| life.wait(&here, at));
        result
    }));
    outcome.unwrap_or_else(|payload| {
        (here.world()).panicked(&payload, Some(here.running.context.name.get()));
        // A payload that was kept from an earlier model ends nothing, and the threads must be joined.
        here.world().stop();
        (0..)
            .map_while(member)
            .for_each(|life| life.outlast_failure(&here));
        resume_unwind(payload)
    })
}
