//! A field that exists in some modes only, and takes no room in the others.

use std::marker::PhantomData;

/// A `T` or nothing, chosen by type.
pub trait Maybe<T> {
    fn new(make: impl FnOnce() -> T) -> Self;
    fn get(&self) -> Option<&T>;
}

#[derive(Debug)]
pub struct Absent<T>(PhantomData<fn() -> T>);

impl<T> Maybe<T> for Absent<T> {
    #[inline(always)]
    fn new(_: impl FnOnce() -> T) -> Self {
        Absent(PhantomData)
    }

    #[inline(always)]
    fn get(&self) -> Option<&T> {
        None
    }
}

#[cfg(feature = "audit")]
#[derive(Debug)]
pub struct Present<T>(T);

#[cfg(feature = "audit")]
impl<T> Maybe<T> for Present<T> {
    fn new(make: impl FnOnce() -> T) -> Self {
        Present(make())
    }

    fn get(&self) -> Option<&T> {
        Some(&self.0)
    }
}
