//! Impls that many of the public types have alike.

/// What the compiler names when a pin is held across an `.await` in a task that must be `Send`.
#[derive(Debug)]
pub struct EndThePinBeforeAwaitOrUsePinOwned<'a>(std::marker::PhantomData<&'a ()>);

/// Says that a type with the lifetime `'a` is neither `Send` nor `Sync`, for one reason. Left to
/// itself, the compiler would report each field that is not as an error of its own.
macro_rules! stays_on_its_thread {
    ([$($generics:tt)*] $Type:ty) => {
        // SAFETY: a raw pointer is never `Send`, so this never applies.
        unsafe impl<$($generics)*> Send for $Type where
            *const $crate::structures::shared::markers::EndThePinBeforeAwaitOrUsePinOwned<'a>: Send
        {
        }
        // SAFETY: as above.
        unsafe impl<$($generics)*> Sync for $Type where
            *const $crate::structures::shared::markers::EndThePinBeforeAwaitOrUsePinOwned<'a>: Send
        {
        }
    };
}

/// Writes a `Debug` that shows only the type's name.
macro_rules! opaque_debug {
    ([$($generics:tt)*] $Name:ident<$($argument:tt),*>) => {
        impl<$($generics)*> std::fmt::Debug for $Name<$($argument),*> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($Name)).finish_non_exhaustive()
            }
        }
    };
}
