//! TOML to a checked [`Problem`]. Expressions stay text here, each with its place in the file.

use std::ops::Range;
use std::path::PathBuf;

use crate::error::Place;

/// A problem file whose keys and value types are known to be right.
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) title: String,
    /// The TOML as run, with overrides applied.
    pub(crate) toml: String,
    pub(crate) equations: Vec<Text>,
    pub(crate) boundary: Vec<Text>,
    pub(crate) parameters: Vec<Entry<Text>>,
    pub(crate) definitions: Vec<Entry<Text>>,
    pub(crate) domain: Vec<Entry<AxisSpec>>,
    pub(crate) initial: Vec<Entry<InitialData>>,
    pub(crate) history: Vec<Entry<Text>>,
    pub(crate) diagnostics: Vec<Entry<Text>>,
    pub(crate) time: TimeSpec,
    pub(crate) solver: SolverSpec,
    pub(crate) output: OutputSpec,
}

/// A string of the file. A TOML number is held as text that reads back to the same value.
#[derive(Clone, Debug)]
pub(crate) struct Text {
    pub text: String,
    /// The key as messages name it: `solver.step`, `definitions.psi`, `equation 2`.
    pub key: String,
    pub place: Place,
}

impl Text {
    /// Where the bytes `range` of the text stand in the file.
    pub fn place_of(&self, range: Range<usize>) -> Place {
        let verbatim = self.place.source.text.get(self.place.span.clone()) == Some(&self.text);
        let start = self.place.span.start;
        let span = if verbatim { start + range.start..start + range.end } else { self.place.span.clone() };
        Place { source: self.place.source.clone(), span }
    }
}

/// A key that the user names, and its value.
#[derive(Clone, Debug)]
pub(crate) struct Entry<T> {
    pub name: String,
    pub place: Place,
    pub value: T,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Basis {
    Fourier,
    Chebyshev,
}

#[derive(Clone, Debug)]
pub(crate) struct AxisSpec {
    pub basis: Basis,
    pub interval: [Text; 2],
    pub points: Text,
}

#[derive(Clone, Debug)]
pub(crate) enum InitialData {
    Expression(Text),
    /// `path` is already joined to the problem file's folder.
    File {
        path: PathBuf,
        dataset: Option<String>,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct TimeSpec {
    pub start: Option<Text>,
    pub end: Text,
    pub stop_when: Option<Text>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct SolverSpec {
    pub scheme: Option<Text>,
    pub step: Option<Text>,
    pub tolerance: Option<Text>,
    pub absolute_tolerance: Option<Text>,
    /// `true` is held as "3/2" and `false` as "1".
    pub dealias: Option<Text>,
    pub stabilize: Vec<Entry<Text>>,
    pub delay_nodes: Option<Text>,
    pub max_delay: Option<Text>,
    pub seed: Option<Text>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct OutputSpec {
    /// `output.file`, or the default made from the problem file's stem.
    pub file: PathBuf,
    pub every: Option<Text>,
    pub times: Option<Vec<Text>>,
    pub fields: Option<Vec<Text>>,
    /// `output.compression`: the deflate level, 0 for none.
    pub compression: u8,
    /// `output.precision = "float32"`.
    pub single_precision: bool,
    /// `output.checkpoint_every`, in seconds of wall time.
    pub checkpoint_every: Option<Text>,
}
