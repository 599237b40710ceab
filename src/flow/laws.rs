//! Trying a domain's laws on sample values.

use std::fmt::{self, Debug};

use super::{Domain, Subtract, solve};

/// A law that a domain breaks, and the values that show it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BrokenLaw<D> {
    /// The law's name, such as `plus is commutative`.
    pub law: &'static str,
    /// The law as an equation in `a`, `b` and `c`.
    pub equation: &'static str,
    /// The values of `a`, `b` and `c`, as many as the equation has.
    pub values: Vec<D>,
    /// What the left side came to.
    pub left: D,
    /// What the right side came to.
    pub right: D,
}

impl<D: Debug> fmt::Display for BrokenLaw<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "the law \"{}\" is broken: {} fails for ",
            self.law, self.equation
        )?;
        for (name, value) in ["a", "b", "c"].iter().zip(&self.values) {
            write!(f, "{name} = {value:?}, ")?;
        }
        write!(
            f,
            "with {:?} on the left and {:?} on the right",
            self.left, self.right
        )
    }
}

impl<D: Debug> std::error::Error for BrokenLaw<D> {}

/// The values at which laws are being tried.
struct At<'a, D, const N: usize>([&'a D; N]);

impl<D: Domain, const N: usize> At<'_, D, N> {
    fn law(
        &self,
        law: &'static str,
        equation: &'static str,
        left: D,
        right: D,
    ) -> Result<(), BrokenLaw<D>> {
        if left == right {
            return Ok(());
        }
        let values = self.0.iter().map(|&value| value.clone()).collect();
        Err(BrokenLaw {
            law,
            equation,
            values,
            left,
            right,
        })
    }
}

fn with_units<D: Domain>(samples: &[D]) -> Vec<D> {
    [&[D::zero(), D::one()], samples].concat()
}

fn pairs<D>(values: &[D]) -> impl Iterator<Item = (&D, &D)> {
    values
        .iter()
        .flat_map(move |a| values.iter().map(move |b| (a, b)))
}

/// Tries the laws of a [`Domain`] on every triple from `samples`, zero and one.
///
/// This is a test and no proof, so pick samples that differ in kind. It takes cubic time.
///
/// # Errors
/// The first law that fails. The semiring's laws are tried before those of the star.
///
/// ```
/// use flowkeep::flow::{Domain, check_laws};
///
/// /// The length of the shortest path, with a mistake in `star`.
/// #[derive(Clone, Debug, PartialEq)]
/// struct Distance(u32);
///
/// impl Domain for Distance {
///     fn zero() -> Self { Distance(u32::MAX) }
///     fn one() -> Self { Distance(0) }
///     fn plus(&self, other: &Self) -> Self { Distance(self.0.min(other.0)) }
///     fn times(&self, later: &Self) -> Self { Distance(self.0.saturating_add(later.0)) }
///     fn star(&self) -> Self { self.clone() }
/// }
///
/// let broken = check_laws(&[Distance(2), Distance(5)]).unwrap_err();
/// assert_eq!(broken.equation, "star(a) = 1 + star(a) * a");
/// ```
pub fn check_laws<D: Domain>(samples: &[D]) -> Result<(), BrokenLaw<D>> {
    let values = with_units(samples);
    values.iter().try_for_each(units)?;
    for (a, b) in pairs(&values) {
        let at = At([a, b]);
        at.law("plus is commutative", "a + b = b + a", a.plus(b), b.plus(a))?;
        if a.plus(b) == D::zero() {
            at.law(
                "nothing cancels",
                "a = 0 if a + b = 0",
                a.clone(),
                D::zero(),
            )?;
        }
    }
    for (a, b) in pairs(&values) {
        values.iter().try_for_each(|c| semiring(a, b, c))?;
    }
    values.iter().try_for_each(star)?;
    pairs(&values).try_for_each(|(a, b)| cycles(a, b))
}

fn units<D: Domain>(a: &D) -> Result<(), BrokenLaw<D>> {
    let (at, zero, one) = (At([a]), D::zero(), D::one());
    at.law(
        "zero is the unit of plus",
        "a + 0 = a",
        a.plus(&zero),
        a.clone(),
    )?;
    at.law(
        "one is the unit of times",
        "a * 1 = a",
        a.times(&one),
        a.clone(),
    )?;
    at.law(
        "one is the unit of times",
        "1 * a = a",
        one.times(a),
        a.clone(),
    )?;
    at.law("zero annihilates", "a * 0 = 0", a.times(&zero), D::zero())?;
    at.law("zero annihilates", "0 * a = 0", zero.times(a), D::zero())?;
    let truth = |holds| if holds { D::one() } else { D::zero() };
    at.law(
        "is_zero finds zero",
        "is_zero(a) = (a == 0)",
        truth(a.is_zero()),
        truth(*a == zero),
    )
}

fn semiring<D: Domain>(a: &D, b: &D, c: &D) -> Result<(), BrokenLaw<D>> {
    let at = At([a, b, c]);
    let (left, right) = (a.plus(b).plus(c), a.plus(&b.plus(c)));
    at.law(
        "plus is associative",
        "(a + b) + c = a + (b + c)",
        left,
        right,
    )?;
    let (left, right) = (a.times(b).times(c), a.times(&b.times(c)));
    at.law(
        "times is associative",
        "(a * b) * c = a * (b * c)",
        left,
        right,
    )?;
    let (left, right) = (a.times(&b.plus(c)), a.times(b).plus(&a.times(c)));
    at.law(
        "times distributes over plus",
        "a * (b + c) = a * b + a * c",
        left,
        right,
    )?;
    let (left, right) = (a.plus(b).times(c), a.times(c).plus(&b.times(c)));
    at.law(
        "times distributes over plus",
        "(a + b) * c = a * c + b * c",
        left,
        right,
    )
}

/// How many terms of `1 + a + a * a + ...` are added in the hope that the sum settles.
const TERMS: usize = 16;

fn star<D: Domain>(a: &D) -> Result<(), BrokenLaw<D>> {
    let (at, one, star) = (At([a]), D::one(), a.star());
    at.law(
        "star unfolds",
        "star(a) = 1 + star(a) * a",
        a.star(),
        one.plus(&star.times(a)),
    )?;
    at.law(
        "star unfolds",
        "star(a) = 1 + a * star(a)",
        a.star(),
        one.plus(&a.times(&star)),
    )?;
    let mut sum = D::zero();
    for _ in 0..TERMS {
        let longer = one.plus(&sum.times(a));
        if longer == sum && !sum.overflowed() {
            return at.law("star is least", "star(a) = 1 + a + a * a + ...", star, sum);
        }
        sum = longer;
    }
    Ok(())
}

/// The laws that make the solver's answer independent of the order in which it takes nodes.
fn cycles<D: Domain>(a: &D, b: &D) -> Result<(), BrokenLaw<D>> {
    let at = At([a, b]);
    let (left, right) = (a.plus(b).star(), a.star().times(b).star().times(&a.star()));
    at.law(
        "star of a sum",
        "star(a + b) = star(star(a) * b) * star(a)",
        left,
        right,
    )?;
    let (left, right) = (
        a.times(b).star(),
        D::one().plus(&a.times(&b.times(a).star()).times(b)),
    );
    at.law(
        "star of a product",
        "star(a * b) = 1 + a * star(b * a) * b",
        left,
        right,
    )?;
    let inflow = vec![D::one(), D::zero()];
    let edges = [(0, 1, a.clone()), (1, 1, b.clone()), (1, 0, a.clone())];
    let shortcut = D::solve_tangle(&inflow, &edges).unwrap_or_default();
    for (left, right) in shortcut.into_iter().zip(solve::flow(inflow, &edges)) {
        let equation = "solve_tangle = flow on x -a-> y -b-> y -a-> x";
        at.law("the shortcut is exact", equation, left, right)?;
    }
    Ok(())
}

/// Tries the laws of [`Subtract`] on every pair from `samples`, zero and one.
///
/// # Errors
/// The first law that fails.
pub fn check_subtraction<D: Subtract>(samples: &[D]) -> Result<(), BrokenLaw<D>> {
    for (a, b) in pairs(&with_units(samples)) {
        let (at, sum) = (At([a, b]), a.plus(b));
        if sum.overflowed() {
            continue;
        }
        let (least, greatest) = (sum.minus(a), sum.room_beside(a));
        at.law(
            "minus undoes plus",
            "a + ((a + b) - a) = a + b",
            a.plus(&least),
            sum.clone(),
        )?;
        at.law(
            "minus stops at zero",
            "a - (a + b) = 0",
            a.minus(&sum),
            D::zero(),
        )?;
        at.law(
            "minus is least",
            "((a + b) - a) - b = 0",
            least.minus(b),
            D::zero(),
        )?;
        at.law(
            "room undoes plus",
            "a + room(a + b, a) = a + b",
            a.plus(&greatest),
            sum,
        )?;
        at.law(
            "room is greatest",
            "b - room(a + b, a) = 0",
            b.minus(&greatest),
            D::zero(),
        )?;
    }
    Ok(())
}
