//! Grace periods: garbage is freed the moment that the last pin which is older than it ends.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use crate::exact::{Channel, Machine, Object, Op, Touch};
use crate::mock::execution::{Here, Part, Place};
use crate::mock::signal::Signal;
use crate::mode::model::Job;

/// Which pins are open. Pins and unpins commute, unless garbage waits for one.
const PINS: Object = Object::fixed(1);

/// The number that tells one collector from the others.
type Collector = u64;

struct Garbage {
    collector: Collector,
    since: u64,
    /// A failed execution leaks it.
    job: ManuallyDrop<Job>,
}

/// The pins and the garbage of one execution.
#[derive(Default)]
pub(super) struct Epochs {
    clock: Cell<u64>,
    pins: RefCell<BTreeMap<u64, Collector>>,
    garbage: RefCell<Vec<Garbage>>,
    /// The pins that have ended, by collector and start. Each unpin releases into a signal of its
    /// own, so that garbage is ordered after the pins that it had to wait for, and no others.
    ended: RefCell<BTreeMap<(Collector, u64), Signal>>,
}

impl Part for Epochs {}

fn tell(here: &Here, f: impl FnOnce(&mut Machine)) {
    here.world()
        .exact()
        .inspect(|exact| f(&mut exact.machine()));
}

impl Epochs {
    fn tick(&self) -> u64 {
        self.clock.set(self.clock.get() + 1);
        self.clock.get()
    }

    pub(super) fn pin(&self, here: &Here, collector: Collector, at: Place) -> u64 {
        if here.world().exact().is_some() {
            // Others may run between the thread's last access and its pin.
            here.running.wait(at);
        }
        tell(here, |machine| {
            // A pin that garbage does not wait for must see how that was unlinked.
            machine.observe(Channel::Epochs);
            machine.touch(PINS, Touch::Add);
        });
        here.running.fence(SeqCst, at);
        here.note("pins", at);
        let since = self.tick();
        self.pins.borrow_mut().insert(since, collector);
        since
    }

    pub(super) fn defer(&self, here: &Here, collector: Collector, job: Job, at: Place) {
        tell(here, |machine| {
            machine.publish(Channel::Epochs);
            machine.touch(PINS, Touch::Read);
        });
        here.note("defers", at);
        self.garbage.borrow_mut().push(Garbage {
            collector,
            since: self.tick(),
            job: ManuallyDrop::new(job),
        });
    }

    pub(super) fn unpin(&self, here: &Here, since: u64, at: Place) {
        let collector = self.pins.borrow_mut().remove(&since);
        let Some(collector) = collector.filter(|_| !here.world().is_over()) else {
            return;
        };
        here.note("unpins", at);
        if !here.is_alone() {
            let ended = Signal::new(here, 0);
            // Release pairs with the Acquire below.
            ended.access_at_once(here, Op::Update(|_, _| 0, 0), Release, at);
            self.ended.borrow_mut().insert((collector, since), ended);
        }
        let is_awaited = self.garbage.borrow().iter().any(|it| since < it.since);
        tell(here, |it| {
            it.touch(PINS, if is_awaited { Touch::Write } else { Touch::Add })
        });
        let is_expired = |garbage: &mut Garbage| {
            let pins = self.pins.borrow();
            !(pins.range(..garbage.since)).any(|(_, pinned)| *pinned == garbage.collector)
        };
        let expired: Vec<_> = self
            .garbage
            .borrow_mut()
            .extract_if(.., is_expired)
            .collect();
        for garbage in expired {
            let older = (garbage.collector, 0)..(garbage.collector, garbage.since);
            for (_, ended) in self.ended.borrow().range(older) {
                ended.access_at_once(here, Op::Load, Acquire, at);
            }
            ManuallyDrop::into_inner(garbage.job)();
        }
    }
}
