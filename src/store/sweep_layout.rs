//! What the file of a sweep holds.

use super::hdf::Element;
use super::layout::{Coordinate, Counts, Layout};

/// The dimension that numbers the maxima of a point.
pub(super) const MAXIMUM: &str = "maximum";
/// The datasets that hold a [`PointRecord`]. The status comes last, because it vouches for the rest.
pub(super) const RECORD_NAMES: [&str; 5] =
    ["point_end", "point_steps", "point_rejected_steps", "point_evaluations", "point_status"];

pub(crate) struct SweepLayout {
    /// Of one point.
    pub run: Layout,
    pub parameters: Vec<Coordinate>,
    pub times: Vec<f64>,
    pub extras: Vec<Extra>,
    /// The room for maxima at each point; zero if none are recorded.
    pub most_maxima: usize,
    /// All that makes the sweep what it is, beside the problem.
    pub definition: String,
}

/// A dataset that has values for each point, and is no field or diagnostic.
pub(crate) struct Extra {
    pub name: String,
    pub extent: Extent,
    pub complex: bool,
    pub expression: Option<String>,
}

/// The dimensions after the parameters.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Extent {
    Number,
    Times,
    Axis(usize),
    Grid,
    Maxima,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum PointStatus {
    #[default]
    Pending,
    Complete,
    /// By `time.stop_when`.
    Stopped,
    /// Numerically.
    Failed,
    /// As bad input.
    Refused,
}

/// How the run of one point went.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PointRecord {
    pub status: PointStatus,
    /// The time that it reached.
    pub end: f64,
    pub counts: Counts,
}

impl PointStatus {
    pub const ALL: [Self; 5] = [Self::Pending, Self::Complete, Self::Stopped, Self::Failed, Self::Refused];

    pub fn name(self) -> &'static str {
        ["pending", "complete", "stopped", "failed", "refused"][self as usize]
    }

    pub(super) fn code(self) -> f64 {
        f64::from(self as u8)
    }
}

impl PointRecord {
    pub(super) fn numbers(self) -> [f64; 5] {
        let Counts { steps, rejected_steps, evaluations } = self.counts;
        [self.end, steps as f64, rejected_steps as f64, evaluations as f64, self.status.code()]
    }

    pub(super) fn from_numbers([end, steps, rejected, evaluations, code]: [f64; 5]) -> Self {
        let status = PointStatus::ALL.into_iter().find(|status| status.code() == code).unwrap_or_default();
        let counts = Counts { steps: steps as u64, rejected_steps: rejected as u64, evaluations: evaluations as u64 };
        Self { status, end, counts: if status == PointStatus::Pending { Counts::default() } else { counts } }
    }
}

impl SweepLayout {
    pub fn points(&self) -> usize {
        self.parameters.iter().map(|parameter| parameter.values.len()).product()
    }

    /// The bytes of one point.
    pub fn point_bytes(&self) -> f64 {
        self.dataset_sizes().map(|(element, len)| element.bytes() as f64 * len as f64).sum()
    }

    /// A name that two datasets would share, if there is one.
    pub fn repeated_name(&self) -> Option<&str> {
        let coordinates = self.parameters.iter().chain(&self.run.axes).map(|coordinate| coordinate.name.as_str());
        let own = ["t"].into_iter().chain((self.most_maxima > 0).then_some(MAXIMUM));
        let mut seen = rustc_hash::FxHashSet::default();
        coordinates.chain(own).chain(self.dataset_names()).find(|&name| !seen.insert(name))
    }

    /// The quantities, the extras, and the record.
    pub(super) fn dataset_names(&self) -> impl Iterator<Item = &str> {
        let quantities = self.run.quantities.iter().map(|quantity| quantity.name.as_str());
        quantities.chain(self.extras.iter().map(|extra| extra.name.as_str())).chain(RECORD_NAMES)
    }

    /// Of each dataset, the type and the number of values of one point.
    pub(super) fn dataset_sizes(&self) -> impl Iterator<Item = (Element, usize)> {
        let count = |shape: Vec<usize>, times: usize| shape.into_iter().fold(times, usize::saturating_mul);
        let quantities = (self.run.quantities.iter())
            .map(move |quantity| (self.run.element(quantity), count(self.run.shape(quantity), self.times.len())));
        let extras = self.extras.iter().map(move |extra| {
            let len = match extra.extent {
                Extent::Number => 1,
                Extent::Times => self.times.len(),
                Extent::Axis(axis) => self.run.axes[axis].values.len(),
                Extent::Grid => count(self.run.grid_shape(), 1),
                Extent::Maxima => self.most_maxima,
            };
            (self.element(extra), len)
        });
        quantities.chain(extras).chain(RECORD_NAMES.map(|_| (Element::REAL, 1)))
    }

    /// The file names one complex type, which is that of the quantities.
    pub(super) fn element(&self, extra: &Extra) -> Element {
        Element { complex: extra.complex, single: extra.complex && self.run.single_precision }
    }
}
