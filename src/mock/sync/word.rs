//! What every atomic is made of: its first value, and a name under which an execution keeps the rest.

use std::any::TypeId;
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::mem::MaybeUninit;
use std::panic::Location;
use std::rc::Rc;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};

use super::plain::{Accesses, How, Stamp};
use crate::mock::execution::{Here, Id, Part, Place};
use crate::mock::heap::Heap;
use crate::mock::reading::{self, WordName};
use crate::mock::watch;
use crate::mode::model::Word as Shim;
use crate::mode::{AccessHooks, Model, Write, Written};
use crate::sync::Bits;

/// All zeroes are a valid word that holds zero.
pub(super) struct Word<T> {
    /// Only `&mut self` changes this.
    first: T,
    id: Id,
    made: Option<Place>,
}

// SAFETY: `first` is an integer or an address, which is never followed and which shared access only
// reads. All that changes is kept by the execution, on its own real thread.
unsafe impl<T> Send for Word<T> {}
// SAFETY: as above.
unsafe impl<T> Sync for Word<T> {}

/// A word in one execution.
struct State {
    shim: RefCell<Rc<Shim>>,
    newest: Cell<u64>,
    /// Where the newest value is also kept, as a `T`, once `as_ptr` or `from_ptr` has been called.
    home: Cell<*mut u8>,
    /// The home that `as_ptr` gives.
    room: Cell<Room>,
    /// The word that `as_ptr` was called on, or the memory that `from_ptr` was first given.
    origin: Cell<Option<WordName>>,
    accesses: Accesses,
}

/// Memory for any word's value. On some targets a `u64` is less aligned than an atomic one.
#[repr(align(8))]
struct Room(#[expect(dead_code)] u64);

/// What `from_ptr` and `as_ptr` have met in one execution.
#[derive(Default)]
struct Aliases {
    /// The word at each address, and of each type.
    states: RefCell<BTreeMap<(usize, TypeId), Rc<State>>>,
    /// The stand-ins that `from_ptr` has given out. Each lies in the memory of the widest, since
    /// its type may borrow.
    lent: RefCell<Vec<Rc<Lent>>>,
}

type Lent = Cell<MaybeUninit<Word<u64>>>;

impl Part for Aliases {}

impl State {
    fn shim(&self) -> Rc<Shim> {
        self.shim.borrow().clone()
    }
}

impl<T: Bits> Word<T> {
    #[track_caller]
    pub const fn new(first: T) -> Self {
        Word {
            first,
            id: Id::new(),
            made: Some(Location::caller()),
        }
    }

    fn name(&self) -> WordName {
        WordName {
            address: std::ptr::from_ref(self).addr(),
            id: self.id.get(),
        }
    }

    /// Its name, or if it is from `from_ptr`, the name of what it stands for.
    fn true_name(&self, state: &State) -> WordName {
        let origin = state.origin.get().filter(|it| it.id != self.id.get());
        origin.unwrap_or_else(|| self.name())
    }

    #[track_caller]
    fn enter(&self) -> (Here, Rc<State>) {
        let (here, at) = (Here::now(), Location::caller());
        let shim = |bits| Rc::new(Shim::lasting(bits, T::FORMAT, self.made.unwrap_or(at)));
        let state = here.state(&self.id, || State {
            shim: shim(self.first.to_bits()).into(),
            newest: self.first.to_bits().into(),
            home: std::ptr::null_mut::<u8>().into(),
            room: Cell::new(Room(0)),
            origin: Cell::new(None),
            accesses: Accesses::default(),
        });
        Heap::uses(&here, self.true_name(&state).address, at);
        // A plain write through the pointer is ordered with every access, so the word begins anew.
        // So it does if the memory has been given to another variable.
        let bits = Self::newest(&state).to_bits();
        if state.newest.replace(bits) != bits {
            state.shim.replace(shim(bits));
            state.accesses.clear();
        }
        (here, state)
    }

    fn newest(state: &State) -> T {
        // SAFETY: a home is the state's own room, or memory that `from_ptr`'s caller vouches for.
        let at_home = unsafe { state.home.get().cast::<T>().as_ref() };
        at_home.map_or_else(|| T::from_bits(state.newest.get()), |value| *value)
    }

    /// The newest value, read where the search does not see it.
    pub fn peek(&self) -> T {
        let state = Here::even_in_a_description().and_then(|here| here.known::<State>(&self.id));
        state.map_or(self.first, |state| Self::newest(&state))
    }

    #[track_caller]
    pub fn load(&self, order: Ordering) -> T {
        assert!(
            !matches!(order, Release | AcqRel),
            "a load cannot be {order:?}"
        );
        if reading::is_on() {
            Heap::describes(self.name().address);
            reading::loads(self.name());
            return self.peek();
        }
        self.read(How::Load, order)
    }

    #[track_caller]
    fn read(&self, how: How, order: Ordering) -> T {
        let (here, state) = self.enter();
        let (stamp, newest) = (Stamp::now(&here), || state.newest.get());
        let bits = Model::load(&state.shim(), &newest, order).unwrap_or_else(newest);
        state.accesses.add(&here, how, stamp, Location::caller());
        T::from_bits(bits)
    }

    #[track_caller]
    pub fn unsync_load(&self) -> T {
        match reading::is_on() {
            true => self.load(Relaxed),
            false => self.read(How::PlainRead, Relaxed),
        }
    }

    /// Gives the value that it found, as an error if it did not write.
    #[track_caller]
    pub fn write(&self, write: Write, order: Ordering) -> Result<T, T> {
        match (write, order) {
            (Write::Store(_), Acquire | AcqRel) => panic!("a store cannot be {order:?}"),
            (Write::Cas(.., failure) | Write::WeakCas(.., failure), _) => {
                assert!(
                    !matches!(failure, Release | AcqRel),
                    "a failure cannot be {failure:?}"
                );
            }
            _ => {}
        }
        let (here, state) = self.enter();
        let (shim, stamp) = (state.shim(), Stamp::now(&here));
        // Otherwise a write could slip in before the newest, and the audit would never see it.
        shim.tracked.set(watch::current(&here).is_some());
        let written = Model::write(&shim, &|| state.newest.get(), write, order);
        let Written { found, newest } = written.unwrap_or_else(|| {
            let (old, new) = (state.newest.get(), write.outcome(state.newest.get()));
            Written {
                found: new.map(|_| old).ok_or(old),
                newest: new.unwrap_or(old),
            }
        });
        let has_changed = state.newest.replace(newest) != newest;
        // SAFETY: as in `newest`.
        if let Some(home) = unsafe { state.home.get().cast::<T>().as_mut() } {
            *home = T::from_bits(newest);
        }
        let how = if found.is_ok() { How::Write } else { How::Load };
        state.accesses.add(&here, how, stamp, Location::caller());
        if let Some(watch) = watch::current(&here).filter(|_| found.is_ok()) {
            watch.wrote(
                &here,
                self.true_name(&state),
                has_changed,
                Location::caller(),
            );
        }
        found.map(T::from_bits).map_err(T::from_bits)
    }

    /// A write that cannot fail. It gives the value before.
    #[track_caller]
    pub fn update(&self, write: Write, order: Ordering) -> T {
        let (Ok(old) | Err(old)) = self.write(write, order);
        old
    }

    /// Brings the value back into the word, which the next access then takes for a new one.
    #[track_caller]
    pub fn get_mut(&mut self) -> &mut T {
        if let Some(here) = Here::find() {
            Heap::uses(&here, std::ptr::from_ref(self).addr(), Location::caller());
            if let Some(state) = here.known::<State>(&self.id) {
                let stamp = Stamp::now(&here);
                (state.accesses).add(&here, How::PlainWrite, stamp, Location::caller());
                self.first = Self::newest(&state);
            }
        }
        self.id = Id::new();
        &mut self.first
    }

    #[track_caller]
    pub fn as_ptr(&self) -> *mut T {
        let (here, state) = self.enter();
        if state.home.get().is_null() {
            let room = state.room.as_ptr().cast::<T>();
            // SAFETY: no word is larger or more aligned than the room.
            unsafe { room.write(Self::newest(&state)) };
            state.home.set(room.cast());
            state.origin.set(Some(self.name()));
            let (aliases, alias) = (here.part::<Aliases>(), (room.addr(), typeid::of::<T>()));
            aliases.states.borrow_mut().insert(alias, state.clone());
        }
        state.home.get().cast()
    }

    /// # Safety
    ///
    /// `home` is valid for as long as the result is used, and that ends with the execution.
    #[track_caller]
    pub unsafe fn from_ptr<'a>(home: *mut T) -> &'a Self {
        // SAFETY: the caller vouches for the pointer.
        let (here, word) = (Here::now(), Word::new(unsafe { *home }));
        // Memory that held a word of another type holds a new one now.
        let (aliases, alias) = (here.part::<Aliases>(), (home.addr(), typeid::of::<T>()));
        let known = aliases.states.borrow().get(&alias).cloned();
        match known {
            Some(state) => _ = here.share(&word.id, state),
            None => {
                let (_, state) = word.enter();
                state.home.set(home.cast());
                let (address, id) = (home.addr(), 0);
                state.origin.set(Some(WordName { address, id }));
                aliases.states.borrow_mut().insert(alias, state);
            }
        }
        const { assert!(size_of::<Self>() <= size_of::<Word<u64>>()) };
        const { assert!(align_of::<Self>() <= align_of::<Word<u64>>()) };
        let kept = Rc::new(Lent::new(MaybeUninit::uninit()));
        let place = Cell::as_ptr(&kept).cast::<Self>();
        aliases.lent.borrow_mut().push(kept);
        // SAFETY: the memory is large enough and aligned, nothing else refers to it, and it lasts as promised.
        unsafe {
            place.write(word);
            &*place
        }
    }
}
