//! The last-edge domain (§4.2.2), with sets of tags in place of Lemma 4.7's single tags, which do
//! not form a semiring.

use std::fmt::{self, Debug};

use super::{Domain, Subtract};

/// The tags on the last edges of the paths that reach a node.
///
/// The set may also hold the identity, printed `id`: an edge that has it passes on the tags that
/// reached it. This is the one built-in domain in which the order of `times` matters.
///
/// ```
/// use flowkeep::flow::{Domain, LastEdge};
///
/// let (tree, list) = (LastEdge::tag("tree"), LastEdge::tag("list"));
/// assert_eq!(tree.times(&list), list);
/// assert_eq!(tree.times(&LastEdge::one()), tree);
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct LastEdge<T> {
    identity: bool,
    /// Rising, without repeats.
    tags: Vec<T>,
}

impl<T> LastEdge<T> {
    /// The set of one tag.
    pub fn tag(tag: T) -> Self {
        LastEdge {
            identity: false,
            tags: vec![tag],
        }
    }

    /// The tags in rising order, without the identity.
    pub fn tags(&self) -> &[T] {
        &self.tags
    }

    /// Whether the set holds the identity.
    pub fn has_identity(&self) -> bool {
        self.identity
    }

    /// The tag, if the set holds one tag and nothing else.
    pub fn only(&self) -> Option<&T> {
        match self.tags.as_slice() {
            [tag] if !self.identity => Some(tag),
            _ => None,
        }
    }
}

impl<T: Ord> FromIterator<T> for LastEdge<T> {
    fn from_iter<I: IntoIterator<Item = T>>(tags: I) -> Self {
        let mut tags = Vec::from_iter(tags);
        tags.sort();
        tags.dedup();
        LastEdge {
            identity: false,
            tags,
        }
    }
}

impl<T: Ord + Clone + Debug> Domain for LastEdge<T> {
    fn zero() -> Self {
        LastEdge {
            identity: false,
            tags: Vec::new(),
        }
    }

    fn one() -> Self {
        LastEdge {
            identity: true,
            tags: Vec::new(),
        }
    }

    fn plus(&self, other: &Self) -> Self {
        LastEdge {
            identity: self.identity || other.identity,
            ..self.tags.iter().chain(&other.tags).cloned().collect()
        }
    }

    fn times(&self, later: &Self) -> Self {
        if self.is_zero() {
            Self::zero()
        } else if later.identity {
            LastEdge {
                identity: self.identity,
                ..self.plus(later)
            }
        } else {
            later.clone()
        }
    }

    fn star(&self) -> Self {
        LastEdge {
            identity: true,
            ..self.clone()
        }
    }

    #[cfg(feature = "audit")]
    fn solve_tangle(inflow: &[Self], edges: &[(usize, usize, Self)]) -> Option<Vec<Self>> {
        super::solve::settle(inflow, edges)
    }
}

impl<T: Ord + Clone + Debug> Subtract for LastEdge<T> {
    fn minus(&self, part: &Self) -> Self {
        let rest = self
            .tags
            .iter()
            .filter(|tag| part.tags.binary_search(tag).is_err());
        LastEdge {
            identity: self.identity && !part.identity,
            tags: rest.cloned().collect(),
        }
    }
}

impl<T: Debug> Debug for LastEdge<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parting = if self.identity { ", " } else { "" };
        f.write_str(if self.identity { "{id" } else { "{" })?;
        for tag in &self.tags {
            write!(f, "{parting}{tag:?}")?;
            parting = ", ";
        }
        f.write_str("}")
    }
}
