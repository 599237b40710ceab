//! What a stack should do: its calls, and the sequential object.

use flowkeep::audit::history::Spec;

#[derive(Clone, Debug)]
pub(crate) enum Op {
    Push(u32),
    Pop,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Sequential(Vec<u32>);

impl Spec for Sequential {
    type Op = Op;
    type Ret = Option<u32>;

    fn apply(&mut self, op: &Op) -> Option<u32> {
        match *op {
            Op::Push(value) => self.0.push(value),
            Op::Pop => return self.0.pop(),
        }
        None
    }
}
