//! What a snapshot file holds.

use super::hdf::Element;

/// The points of one axis.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Coordinate {
    pub name: String,
    pub values: Vec<f64>,
}

/// A field or a diagnostic.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Quantity {
    pub name: String,
    pub complex: bool,
    /// False for one number per snapshot.
    pub on_grid: bool,
    pub is_diagnostic: bool,
}

/// All that must be known to lay a file out ahead of its data.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Layout {
    pub title: String,
    pub problem: String,
    pub scheme: String,
    pub axes: Vec<Coordinate>,
    /// For each axis: Fourier, or else Chebyshev.
    pub periodic: Vec<bool>,
    pub quantities: Vec<Quantity>,
    /// The most snapshots that the run can take.
    pub snapshots: usize,
    /// The deflate level, 0 for none.
    pub compression: u8,
    pub single_precision: bool,
}

/// The work that a run has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Counts {
    pub steps: u64,
    pub rejected_steps: u64,
    pub evaluations: u64,
}

/// How a run ended, if it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Running,
    Complete,
    Interrupted,
    Failed,
}

impl Status {
    /// The value of the `status` attribute.
    pub fn name(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Complete => "complete",
            Self::Interrupted => "interrupted",
            Self::Failed => "failed",
        }
    }

    pub(super) fn from_name(name: &str) -> Option<Self> {
        [Self::Running, Self::Complete, Self::Interrupted, Self::Failed].into_iter().find(|s| s.name() == name)
    }
}

impl Layout {
    /// About the disk space of a full, uncompressed result, with the grid file that goes with an XDMF file.
    pub fn bytes(&self) -> u64 {
        let grid = if self.has_xdmf() { self.points().saturating_mul(8 * self.axes.len() as u64) } else { 0 };
        self.file_bytes(self.snapshots).saturating_add(grid)
    }

    /// About the size of a file of `snapshots` snapshots.
    pub(super) fn file_bytes(&self, snapshots: usize) -> u64 {
        let snapshot = self.quantities.iter().map(|q| self.quantity_bytes(q)).fold(8, u64::saturating_add);
        let coordinates: usize = self.axes.iter().map(|axis| 8 * axis.values.len()).sum();
        let metadata = 16384 + self.title.len() + self.problem.len() + 640 * self.quantities.len();
        snapshot.saturating_mul(snapshots as u64).saturating_add((coordinates + metadata) as u64)
    }

    /// The size of one snapshot of `quantity`.
    pub(super) fn quantity_bytes(&self, quantity: &Quantity) -> u64 {
        let points = if quantity.on_grid { self.points() } else { 1 };
        points.saturating_mul(self.element(quantity).bytes() as u64)
    }

    /// The shape of one snapshot of `quantity`.
    pub(super) fn shape(&self, quantity: &Quantity) -> Vec<usize> {
        if quantity.on_grid { self.grid_shape() } else { Vec::new() }
    }

    pub(super) fn grid_shape(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.values.len()).collect()
    }

    pub(super) fn element(&self, quantity: &Quantity) -> Element {
        Element { complex: quantity.complex, single: self.single_precision }
    }

    pub(super) fn has_xdmf(&self) -> bool {
        matches!(self.axes.len(), 2 | 3)
    }

    fn points(&self) -> u64 {
        self.axes.iter().map(|axis| axis.values.len() as u64).fold(1, u64::saturating_mul)
    }
}
