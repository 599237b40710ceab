//! One search, dealt out in pieces to workers that share no memory.
//!
//! The [`Dealer`] keeps the tree of nodes that have moves left. A piece is the path to one of them.
//! A worker searches under it for a while, and hands back its own path, with the threads that it
//! found must be tried at the nodes above. Pieces travel as lists of numbers.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use super::explorer::Explorer;
use super::node::Node;
use super::state::Move;

/// A node of the dealer's tree. It lives while it, or a node under it, has work.
#[derive(Debug)]
struct Branch {
    /// The node above, and the move that leads here from it.
    above: Option<(Rc<Branch>, Move)>,
    depth: usize,
    node: RefCell<Node>,
    /// A guess at how many executions each of its moves leads to.
    weight: RefCell<f64>,
}

impl Drop for Branch {
    /// A path can be too long to drop by recursion.
    fn drop(&mut self) {
        let mut above = self.above.take();
        while let Some(mut branch) = above.and_then(|(branch, _)| Rc::into_inner(branch)) {
            above = branch.above.take();
        }
    }
}

impl Branch {
    /// The nodes above it, the nearest first, each with the move that leads towards it.
    fn ancestors(&self) -> impl Iterator<Item = &(Rc<Branch>, Move)> {
        std::iter::successors(self.above.as_ref(), |(branch, _)| branch.above.as_ref())
    }

    fn left(&self) -> f64 {
        f64::from(self.node.borrow().left()) * *self.weight.borrow()
    }
}

/// Stands for a piece while a worker has it.
#[derive(Debug)]
pub struct Ticket(Option<Rc<Branch>>);

/// Deals one search out.
#[derive(Debug, Default)]
pub struct Dealer {
    begun: bool,
    /// The nodes that have moves left and no worker, the shallowest first.
    open: Vec<Rc<Branch>>,
    /// The nodes that workers have. The root of an unbegun search is none of them.
    dealt: Vec<Weak<Branch>>,
    out: usize,
}

impl Dealer {
    /// A piece for [`Explorer::resume`], unless there is none until another comes back.
    ///
    /// The pieces with most work are near the root, and make for few messages. But each leaves a
    /// path of open nodes behind, so once there are many, the deepest go first.
    pub fn deal(&mut self) -> Option<(Ticket, Vec<u64>)> {
        const MANY: usize = 256;
        let (mut piece, mut ticket) = (Vec::new(), Ticket(None));
        if std::mem::replace(&mut self.begun, true) {
            let last = self.open.len().checked_sub(1)?;
            let branch = self.open.remove(if last < MANY { 0 } else { last });
            let path: Vec<_> = branch.ancestors().collect();
            for (above, taken) in path.into_iter().rev() {
                let mut node = above.node.borrow().clone();
                (node.taken, node.sleep) = (*taken, Default::default());
                node.encode(&mut piece);
            }
            branch.node.borrow().encode(&mut piece);
            self.dealt.push(Rc::downgrade(&branch));
            ticket = Ticket(Some(branch));
        }
        self.out += 1;
        Some((ticket, piece))
    }

    /// Takes back what [`Explorer::suspend`] made of a piece. False if that makes no sense.
    pub fn take_back(&mut self, Ticket(dealt): Ticket, rest: &[u64]) -> bool {
        self.out -= 1;
        let mut input = rest.iter().copied();
        let mut path = std::iter::from_fn(|| {
            let weight = f64::from_bits(input.next()?);
            Some((Node::decode(&mut input)?, weight))
        });
        let mut above = None;
        if let Some(dealt) = dealt {
            self.dealt.retain(|it| it.as_ptr() != Rc::as_ptr(&dealt));
            let ancestors: Vec<_> = dealt.ancestors().collect();
            for ((branch, _), (node, _)) in ancestors.into_iter().rev().zip(&mut path) {
                branch.node.borrow_mut().wanted |= node.wanted;
                self.offer(branch);
            }
            let Some((mut node, weight)) = path.next() else {
                return false;
            };
            // Workers under it may have found more to try meanwhile.
            node.wanted |= dealt.node.borrow().wanted;
            let taken = node.taken;
            dealt.node.replace(node);
            dealt.weight.replace(weight);
            self.offer(&dealt);
            above = Some((dealt, taken));
        }
        for (node, weight) in path {
            let taken = node.taken;
            let branch = Rc::new(Branch {
                depth: above.as_ref().map_or(0, |(above, _)| above.depth + 1),
                above,
                node: RefCell::new(node),
                weight: RefCell::new(weight),
            });
            self.offer(&branch);
            above = Some((branch, taken));
        }
        true
    }

    fn offer(&mut self, branch: &Rc<Branch>) {
        let known = self.open.iter().any(|it| Rc::ptr_eq(it, branch))
            || self
                .dealt
                .iter()
                .any(|it| it.as_ptr() == Rc::as_ptr(branch));
        if !known && branch.node.borrow().left() > 0 {
            let place = self.open.partition_point(|it| it.depth <= branch.depth);
            self.open.insert(place, branch.clone());
        }
    }

    /// Whether every execution has been run.
    pub fn is_done(&self) -> bool {
        self.begun && self.out == 0 && self.open.is_empty()
    }

    /// As [`Explorer::estimate`].
    pub fn estimate(&self) -> f64 {
        let dealt = self.dealt.iter().filter_map(Weak::upgrade);
        (self.open.iter().cloned().chain(dealt))
            .map(|branch| branch.left())
            .sum()
    }
}

impl Explorer {
    /// The search of a piece. The empty piece is the whole search.
    pub fn resume(piece: &[u64]) -> Option<Explorer> {
        let (mut input, mut nodes) = (piece.iter().copied().peekable(), Vec::new());
        while input.peek().is_some() {
            nodes.push(Node::decode(&mut input)?);
        }
        Some(Explorer::under(nodes))
    }

    /// What is left of its piece after an execution, for [`Dealer::take_back`].
    pub fn suspend(&mut self) -> Vec<u64> {
        if self.gave_up() {
            self.nodes.truncate(self.floor + 1);
            let abandon = |node: &mut Node| (node.picks, node.tried) = (Default::default(), !0);
            self.nodes.last_mut().map(abandon);
        }
        self.retreat();
        let weights = std::iter::repeat_n(0.0, self.floor).chain(self.weights());
        let mut rest = Vec::new();
        for (node, weight) in self.nodes.iter().zip(weights) {
            rest.push(weight.to_bits());
            node.encode(&mut rest);
        }
        rest
    }
}
