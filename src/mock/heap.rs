//! The allocations of one execution, as the ledger and the race detector see them.
//!
//! The ledger knows what has been freed. Each allocation also has a cell, which every use reads and
//! the free writes. A free that nothing orders after a use is thus found in whichever order the two
//! ran, and the search need not try both.

use std::alloc::Layout;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use super::execution::{Here, Part, Place};
use super::watch;
use crate::auditor::Ledger;
use crate::exact::{self, CellId, Touch};
use crate::ghost::Address;
use crate::mode::model::recorder::{Deed, Object, Plain};
use crate::mode::{AccessHooks, Model};
use crate::report::{EventKind, Kind, Violation, source};

#[derive(Clone, Copy)]
struct Block {
    start: usize,
    layout: Layout,
    made: Place,
    object: Object,
    cell: Option<CellId>,
    /// Whether it is "retired" or "freed". It is the latter as soon as its destructor begins.
    fate: Option<&'static str>,
}

#[derive(Default)]
pub(super) struct Heap {
    ledger: RefCell<Ledger>,
    /// Freed blocks stay, since their memory is not used again in this execution.
    blocks: RefCell<BTreeMap<usize, Block>>,
}

impl Block {
    fn memory(&self) -> Range<usize> {
        self.start..self.start + self.layout.size()
    }

    fn note(&self, here: &Here, kind: EventKind, verb: &str, at: Place) {
        let text = || format!("{verb} {}", here.world().pointer_name(self.start));
        here.running.record(kind, Some(at), text);
    }

    fn access(&self, here: &Here, how: Plain, at: Place) {
        here.running.log(Deed::Plain(self.object, how), at);
        let (Some(exact), Some(cell)) = (here.world().exact(), self.cell) else {
            return;
        };
        if here.world().is_over() || !exact.machine().access_cell(cell, how.writes()) {
            return;
        }
        let mut violation = here.running.race(self.object, how, at);
        if how == Plain::Frees {
            violation.0.kind = Kind::UseAfterFree;
            violation.0.message = format!(
                "the memory made at {} is freed with no grace period: another thread may still use it",
                source(self.made)
            );
        }
        here.running.fail(violation);
    }
}

impl Heap {
    pub fn of(here: &Here) -> Rc<Heap> {
        here.part()
    }

    fn around(&self, address: usize) -> Option<Block> {
        let block = *self.blocks.borrow().range(..=address).next_back()?.1;
        (address - block.start < block.layout.size()).then_some(block)
    }

    pub fn knows(&self, address: usize) -> bool {
        self.around(address).is_some()
    }

    /// The allocation around an address, and whether it is "retired" or "freed".
    pub fn fate(&self, address: usize) -> Option<(Range<usize>, Option<&'static str>)> {
        self.around(address).map(|it| (it.memory(), it.fate))
    }

    pub fn is_freed(&self, address: usize) -> bool {
        (self.around(address)).is_some_and(|it| it.fate == Some("freed"))
    }

    /// The two objects that stand for the allocation around an address in an audit's footprints.
    pub fn guards(&self, address: usize) -> (exact::Object, exact::Object) {
        let number = self.around(address).map_or(0, |block| block.object + 1);
        // The high bit keeps them from the auditor's own, which would only cost needless orders.
        let named = |facet: u32| exact::Object::named(1 << 27 | number << 1 | facet);
        (named(0), named(1))
    }

    /// Records a block's fate, and has the audit check that the structure does not reach it.
    fn condemn(&self, here: &Here, block: Block, fate: &'static str, at: Place) {
        if let Some(block) = self.blocks.borrow_mut().get_mut(&block.start) {
            block.fate = Some(fate);
        }
        watch::current(here).inspect(|watch| watch.goes(here, block.memory(), fate, at));
    }

    /// Memory has been allocated for a `what`. That is a write, which each use must come after.
    pub fn made(&self, here: &Here, start: usize, layout: Layout, what: &'static str, at: Place) {
        self.adopt(here, start, layout, what, at);
        Heap::changes(here, start, at);
    }

    /// Watches memory that was allocated at some unknown time, and that others may be using.
    pub fn adopt(&self, here: &Here, start: usize, layout: Layout, what: &'static str, at: Place) {
        let world = here.world();
        let block = Block {
            start,
            layout,
            made: at,
            object: world.new_object(),
            cell: world.exact().map(|exact| exact.machine().new_cell(false)),
            fate: None,
        };
        self.blocks.borrow_mut().insert(start, block);
        let mut ledger = self.ledger.borrow_mut();
        ledger.remembers = true;
        ledger.made(Address(start as u64), what, at);
        drop(ledger);
        watch::current(here).inspect(|watch| watch.made(here, start, at));
    }

    fn touch(&self, here: &Here, address: usize, how: Plain, at: Place) {
        if let Some(block) = self.around(address) {
            // Garbage is freed as early as it may be, so the ledger need not know of pins.
            let verdict = self.ledger.borrow().read(Address(block.start as u64), 0);
            if verdict.is_err() {
                block.note(here, EventKind::Read, "reads", at);
            }
            here.running.require(verdict, at);
            block.access(here, how, at);
        }
    }

    /// An address is used, which may lie in an allocation.
    pub fn uses(here: &Here, address: usize, at: Place) {
        Heap::of(here).touch(here, address, Plain::Follows, at);
    }

    /// The running description of a node reads an address. That is no use, but must be safe.
    pub fn describes(address: usize) {
        let here = Here::even_in_a_description().expect("only a model runs descriptions");
        let heap = Heap::of(&here);
        here.touch(heap.guards(address).1, Touch::Read);
        assert!(
            !heap.is_freed(address),
            "flowkeep: a node's description follows a pointer to memory that has been freed"
        );
    }

    /// A `&mut` is made to an address, which may lie in an allocation.
    pub fn changes(here: &Here, address: usize, at: Place) {
        Heap::of(here).touch(here, address, Plain::Makes, at);
    }

    /// An allocation is handed to the epochs.
    pub fn retire(&self, here: &Here, start: usize, at: Place) {
        if let Some(block) = self.around(start) {
            block.note(here, EventKind::Memory, "retires", at);
            let verdict = self.ledger.borrow_mut().retire(Address(start as u64));
            here.running.require(verdict, at);
            self.condemn(here, block, "retired", at);
        }
    }

    /// Whether an allocation may be freed now. If not, the execution fails. This comes before its
    /// destructor, which must not run twice.
    pub fn may_free(&self, here: &Here, start: usize, at: Place) -> bool {
        let block = self.around(start);
        if let Some(block) = block {
            block.note(here, EventKind::Memory, "frees", at);
            self.condemn(here, block, "freed", at);
        }
        if block.is_none_or(|it| it.start != start || it.fate == Some("freed")) {
            // While its destructor runs, the ledger has yet to hear of the first free.
            let free = || self.ledger.borrow_mut().free(Address(start as u64), None);
            here.running.require(free().and_then(|()| free()), at);
        }
        !here.world().is_over()
    }

    /// Frees memory that `may_free` has passed, though it stays untouched until the execution has
    /// ended. After a failure it is leaked.
    ///
    /// # Safety
    ///
    /// If this heap knows the memory as live, nothing else may free it.
    pub unsafe fn free(&self, here: &Here, memory: *mut u8, layout: Layout, at: Place) {
        let block = self.around(memory.addr());
        let mut verdict = self
            .ledger
            .borrow_mut()
            .free(Address(memory.addr() as u64), None);
        if let Some(Block { layout: made, .. }) = block.filter(|it| it.layout != layout) {
            let message = format!("memory that was allocated as {made:?} is freed as {layout:?}");
            verdict = verdict.and(Err(Violation::new(Kind::Misuse, message)));
        }
        here.running.require(verdict, at);
        block.inspect(|block| block.access(here, Plain::Frees, at));
        if !here.world().is_over() {
            // SAFETY: the ledger had it as live with this layout, and the caller hands it over.
            unsafe { Model::deallocate(memory, layout) };
        }
    }
}

impl Part for Heap {
    fn check_empty(&self) -> Result<(), Violation> {
        self.ledger.borrow().check_empty()
    }
}
