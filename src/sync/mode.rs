//! The modes in which a structure can run.

use std::fmt::Debug;

use super::garbage::{Crossbeam, Epochs};
#[cfg(feature = "audit")]
use super::maybe::Present;
use super::maybe::{Absent, Maybe};

/// What a structure runs on, and how closely it is watched. This trait is sealed.
pub trait Mode: Backend {
    /// Whether a ghost graph is kept and checked.
    const AUDITED: bool;

    /// Whether a structure should use the smallest nodes and batches that it can, so that a few
    /// operations reach all of its paths. It must also repeat exactly: nothing random, and no
    /// decision by address.
    const TINY: bool;
}

/// The part of a mode that only this module's siblings use.
pub trait Backend: Copy + Debug + Send + Sync + 'static {
    type IfAudited<T>: Maybe<T>;
    type IfModel<T>: Maybe<T>;
    type Epochs: Epochs;
    const MODEL: bool = false;

    /// Called at each access to an atomic or a lock.
    #[inline(always)]
    fn accessed<T>(_word: &T, _write: bool) {}
}

/// The mode that ships: std's atomics, parking_lot and crossbeam-epoch, and no ghost.
#[derive(Clone, Copy, Debug)]
pub enum Plain {}

impl Mode for Plain {
    const AUDITED: bool = false;
    const TINY: bool = false;
}

impl Backend for Plain {
    type IfAudited<T> = Absent<T>;
    type IfModel<T> = Absent<T>;
    type Epochs = Crossbeam;
}

/// Real threads at real sizes, with a lock that makes each write and its sync one step.
///
/// It finds faults that need size or time, but not wrong memory orderings. A violation is a panic.
#[cfg(feature = "audit")]
#[derive(Clone, Copy, Debug)]
pub enum Threads {}

#[cfg(feature = "audit")]
impl Mode for Threads {
    const AUDITED: bool = true;
    const TINY: bool = false;
}

#[cfg(feature = "audit")]
impl Backend for Threads {
    type IfAudited<T> = Present<T>;
    type IfModel<T> = Absent<T>;
    type Epochs = Crossbeam;
}

/// [`Plain`], with a log for each thread of the atomics and locks that it touches.
///
/// It shows which cache lines threads share. See [`Counted::record`].
#[cfg(feature = "audit")]
#[derive(Clone, Copy, Debug)]
pub enum Counted {}

#[cfg(feature = "audit")]
impl Mode for Counted {
    const AUDITED: bool = false;
    const TINY: bool = false;
}

#[cfg(feature = "audit")]
impl Backend for Counted {
    type IfAudited<T> = Absent<T>;
    type IfModel<T> = Absent<T>;
    type Epochs = Crossbeam;

    fn accessed<T>(word: &T, write: bool) {
        super::counted::log(std::ptr::from_ref(word).addr(), write);
    }
}

/// Tiny nodes under loom, with a ghost that loom cannot see.
///
/// It finds wrong interleavings and wrong memory orderings. A structure in this mode must be made
/// and used inside one execution of a model.
#[cfg(feature = "model")]
#[derive(Clone, Copy, Debug)]
pub enum Model {}

#[cfg(feature = "model")]
impl Mode for Model {
    const AUDITED: bool = true;
    const TINY: bool = true;
}

#[cfg(feature = "model")]
impl Backend for Model {
    type IfAudited<T> = Present<T>;
    type IfModel<T> = Present<T>;
    type Epochs = super::garbage::Eager;
    const MODEL: bool = true;
}
