//! The two outcomes of an audit.

use std::collections::BTreeMap;
use std::fmt;
use std::panic::Location;

use super::{Edge, Event, Node, Snapshot};

/// The sorts of [`Violation`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// A node fails its structure's good condition.
    GoodCondition,
    /// No path reaches a node that was not unlinked on purpose.
    LostNode,
    /// One of the edgeset conditions GS1 to GS3 fails.
    Edgeset,
    /// A step changed the contents in a way that its operation does not allow.
    Contents,
    /// An operation returned something that was never true while it ran.
    Answer,
    /// A scan missed, repeated or invented a key.
    Scan,
    /// A node was changed by a thread that does not hold its lock.
    Lock,
    /// A node that has been unlinked was changed, or linked again.
    DeadNode,
    /// Something was retired or freed while the structure still reaches it.
    RetiredReachable,
    /// Something was used after it was freed, or freed while it could still be in use.
    UseAfterFree,
    /// Something was retired or freed twice.
    DoubleFree,
    /// Something was never freed.
    Leak,
    /// The heap and the ghost graph disagree.
    OutOfSync,
    /// The auditing API was used wrongly.
    Misuse,
    /// No sequential order explains the history.
    NotLinearizable,
    /// Two accesses to plain memory are not ordered.
    DataRace,
    /// Every thread waits for another.
    Deadlock,
    /// A thread ran on without finishing.
    NoProgress,
    /// The code under test panicked.
    Panic,
    /// A helper of a template's node does not meet its specification.
    Helper,
    /// A key left the inreach of a node, under the link template.
    Inreach,
    /// The scenario is more than the search can take, so there is no verdict on it.
    TooLarge,
    /// The model checker itself failed, so there is no verdict on the code under test.
    CheckerError,
}

impl Kind {
    /// The name that JSON output uses, such as `use-after-free`.
    pub fn as_str(self) -> &'static str {
        match self {
            Kind::GoodCondition => "good-condition",
            Kind::LostNode => "lost-node",
            Kind::Edgeset => "edgeset",
            Kind::Contents => "contents",
            Kind::Answer => "answer",
            Kind::Scan => "scan",
            Kind::Lock => "lock",
            Kind::DeadNode => "dead-node",
            Kind::RetiredReachable => "retired-reachable",
            Kind::UseAfterFree => "use-after-free",
            Kind::DoubleFree => "double-free",
            Kind::Leak => "leak",
            Kind::OutOfSync => "out-of-sync",
            Kind::Misuse => "misuse",
            Kind::NotLinearizable => "not-linearizable",
            Kind::DataRace => "data-race",
            Kind::Deadlock => "deadlock",
            Kind::NoProgress => "no-progress",
            Kind::Panic => "panic",
            Kind::Helper => "helper",
            Kind::Inreach => "inreach",
            Kind::TooLarge => "too-large",
            Kind::CheckerError => "checker-error",
        }
    }

    /// Whether the checker could not give a verdict, as opposed to finding a fault.
    ///
    /// ```
    /// use flowkeep::report::Kind;
    ///
    /// assert!(Kind::TooLarge.is_refusal() && !Kind::DataRace.is_refusal());
    /// ```
    pub fn is_refusal(self) -> bool {
        matches!(self, Kind::TooLarge | Kind::CheckerError)
    }

    /// The words that open a report of this kind.
    pub(super) fn heading(self) -> &'static str {
        match self.is_refusal() {
            true => "no verdict",
            false => "violation",
        }
    }
}

/// Something that must hold and did not. `Display` gives the full report.
///
/// So does `Debug`, so that `unwrap` and `?` in a test show it.
#[derive(Clone)]
pub struct Violation(pub(crate) Box<Details>);

/// The parts of a [`Violation`]. Whoever finds it fills in what they know.
#[derive(Clone, Debug)]
pub(crate) struct Details {
    pub kind: Kind,
    pub message: String,
    /// Further sentences, such as how the offending node's flow changed.
    pub notes: Vec<String>,
    /// The name of the step that was being synced.
    pub step: Option<&'static str>,
    pub thread: Option<usize>,
    pub location: Option<&'static Location<'static>>,
    /// The name of the offending node.
    pub node: Option<String>,
    /// The synced region before and after the step. With no step, or one that could not be
    /// applied, the first is empty and the second has the nodes as the ghost knows them.
    pub region: Option<(Snapshot, Snapshot)>,
    /// An edge from that node to one that has left the graph, and what became of the target.
    pub dangling: Option<(Edge, &'static str)>,
    /// The execution so far, if it was being traced.
    pub events: Vec<Event>,
    /// For a race, the index of the event that is its earlier side.
    pub other_side: Option<usize>,
    pub scenario: Option<String>,
    pub replay: Option<String>,
    /// How the search came upon it: the bound, the execution, and what it was shrunk from.
    pub search: Option<String>,
    /// The command or call that repeats it.
    pub again: Option<String>,
}

impl Details {
    /// A picture with the dangling edge and its target put in, since the graph can hold neither.
    pub(super) fn with_dangling(&self, picture: &Snapshot) -> Snapshot {
        let mut picture = picture.clone();
        let (Some((edge, fate)), Some(source)) = (&self.dangling, &self.node) else {
            return picture;
        };
        let bare = |name: &str, label: String| Node {
            name: name.to_owned(),
            label,
            flow: "none".to_owned(),
            root: false,
            edges: Vec::new(),
        };
        // A node that the step was about to link is not in a picture of the whole graph yet.
        let place = picture.nodes.iter().position(|node| node.name == *source);
        let place = place.unwrap_or_else(|| {
            picture.nodes.push(bare(source, String::new()));
            picture.nodes.len() - 1
        });
        picture.nodes[place].edges.push(edge.clone());
        picture.nodes.push(bare(&edge.to, format!("({fate})")));
        picture
    }
}

impl Violation {
    /// A violation of this kind, with one sentence on what broke.
    pub fn new(kind: Kind, message: impl Into<String>) -> Self {
        Violation(Box::new(Details {
            kind,
            message: message.into(),
            notes: Vec::new(),
            step: None,
            thread: None,
            location: None,
            node: None,
            region: None,
            dangling: None,
            events: Vec::new(),
            other_side: None,
            scenario: None,
            replay: None,
            search: None,
            again: None,
        }))
    }

    /// What sort of thing broke.
    pub fn kind(&self) -> Kind {
        self.0.kind
    }

    /// What broke, in one sentence.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The scenario that the model checker was running, after shrinking.
    pub fn scenario(&self) -> Option<&str> {
        self.0.scenario.as_deref()
    }

    /// A token with which the model checker repeats the failing execution.
    pub fn replay(&self) -> Option<&str> {
        self.0.replay.as_deref()
    }

    /// The source line of the step that broke it.
    pub fn location(&self) -> Option<&'static Location<'static>> {
        self.0.location
    }

    /// What the threads did up to the violation. Empty unless the model checker found it.
    pub fn events(&self) -> &[Event] {
        &self.0.events
    }
}

impl fmt::Debug for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Violation {}

/// What an audit that passed has covered.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// Nodes in the graph.
    pub nodes: usize,
    /// Entries that the nodes contain.
    pub entries: usize,
    /// Syncs so far, by the name of their step. Empty for a `Plain` structure.
    pub syncs: BTreeMap<&'static str, u64>,
    /// The largest region that a sync needed, by the name of its step.
    pub regions: BTreeMap<&'static str, usize>,
    /// How often each path that the structure names was taken, such as a helping path.
    pub paths: BTreeMap<&'static str, u64>,
}

impl Summary {
    /// Adds what another audit covered. Sizes become the larger of the two.
    pub fn add(&mut self, other: &Summary) {
        self.nodes = self.nodes.max(other.nodes);
        self.entries = self.entries.max(other.entries);
        for (total, counts) in [
            (&mut self.syncs, &other.syncs),
            (&mut self.paths, &other.paths),
        ] {
            counts
                .iter()
                .for_each(|(name, count)| *total.entry(name).or_default() += count);
        }
        for (name, &size) in &other.regions {
            let largest = self.regions.entry(name).or_default();
            *largest = size.max(*largest);
        }
    }
}
