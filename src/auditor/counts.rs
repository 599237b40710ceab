//! How often each step and path of a structure has been seen, in a form that is cheap to add to.

use std::ptr;

use smallvec::SmallVec;

use crate::report::Summary;

type Rows<T> = SmallVec<[(&'static str, T); 8]>;

/// A row for each address of a name. Only [`Counts::summary`] compares the text.
#[derive(Default)]
pub(crate) struct Counts {
    /// How many syncs, and their largest region.
    syncs: Rows<(u64, usize)>,
    paths: Rows<u64>,
}

#[inline]
fn row<'a, T: Default>(rows: &'a mut Rows<T>, name: &'static str) -> &'a mut T {
    let index = rows.iter().position(|row| ptr::eq(row.0, name));
    let index = index.unwrap_or_else(|| {
        rows.push((name, T::default()));
        rows.len() - 1
    });
    &mut rows[index].1
}

impl Counts {
    fn add_syncs(&mut self, step: &'static str, count: u64, region: usize) {
        let (total, largest) = row(&mut self.syncs, step);
        (*total, *largest) = (*total + count, region.max(*largest));
    }

    pub fn sync(&mut self, step: &'static str, region: usize) {
        self.add_syncs(step, 1, region);
    }

    pub fn path(&mut self, path: &'static str) {
        *row(&mut self.paths, path) += 1;
    }

    /// Adds another's counts, and returns their sum.
    #[cfg(feature = "model")]
    pub fn add(&mut self, other: &Counts) -> u64 {
        let mut sum = 0;
        for &(step, (count, region)) in &other.syncs {
            self.add_syncs(step, count, region);
            sum += count;
        }
        for &(path, count) in &other.paths {
            *row(&mut self.paths, path) += count;
            sum += count;
        }
        sum
    }

    pub fn summary(&self) -> Summary {
        let mut summary = Summary::default();
        for &(step, (count, region)) in &self.syncs {
            *summary.syncs.entry(step).or_default() += count;
            let largest = summary.regions.entry(step).or_default();
            *largest = region.max(*largest);
        }
        for &(path, count) in &self.paths {
            *summary.paths.entry(path).or_default() += count;
        }
        summary
    }
}
