//! The design of a sweep: its points, the problem at each of them, and the layout of its file.
//!
//! The points are the Cartesian product of the variations. They are numbered with the last variation running fastest.

use rayon::prelude::*;

use super::envelope::{ExtraContent, PointEnvelope};
use super::maxima::MaximaRequest;
use crate::analysis::variation::{Variation, count_points, label_of, values_at, varied_problem};
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::store::SweepLayout;

/// The limit on the output of one point, which is held in memory until it is written.
const MAX_POINT_BYTES: f64 = 4e9;

pub(crate) struct SweepDesign {
    /// The problem before any key is varied.
    pub(super) problem: Problem,
    pub variations: Vec<Variation>,
    pub(super) maxima: Option<MaximaRequest>,
    pub(super) layout: SweepLayout,
    /// The content of each of the layout's extra datasets.
    pub(super) extra_contents: Vec<ExtraContent>,
}

impl SweepDesign {
    /// Reads the problem at every point, without solving it. It is an error if the problem is valid at no point.
    pub fn new(problem: Problem, variations: Vec<Variation>, maxima: Option<MaximaRequest>) -> Result<Self> {
        let point_count = count_points(&variations, "a sweep")?;
        let envelope_at = |point| {
            problem.monitor.check_interrupt()?;
            PointEnvelope::new(&varied_problem(&problem, &variations, &values_at(&variations, point))?, maxima.as_ref())
        };
        let envelopes = (0..point_count).into_par_iter().map(envelope_at);
        let envelope = envelopes.reduce_with(merge_valid).expect("every variation has a value")?;
        problem.monitor.check_interrupt()?;
        let (layout, extra_contents) = envelope.into_layout(&problem, &variations, maxima.as_ref())?;

        if let Some(name) = layout.repeated_name() {
            return Err(Error::input(format!("two datasets of the sweep would be called `{name}`"))
                .with_help("vary each key once; to vary a key that has the name of a field, set it to a parameter"));
        }
        if layout.point_bytes() > MAX_POINT_BYTES {
            let size = layout.point_bytes() / 1e9;
            let limit = MAX_POINT_BYTES / 1e9;
            let message = format!("each point would hold {size:.1} GB of snapshots; the limit is {limit} GB");
            return Err(Error::input(message).with_help("store less, with output.every, output.times or output.fields"));
        }
        Ok(Self { problem, variations, maxima, layout, extra_contents })
    }

    pub(super) fn problem_at(&self, point: usize) -> Result<Problem> {
        varied_problem(&self.problem, &self.variations, &values_at(&self.variations, point))
    }

    /// The name of a point in messages, such as `mu = 2, tau = 1.5`.
    pub fn label(&self, point: usize) -> String {
        label_of(&self.variations, &values_at(&self.variations, point))
    }
}

/// Merges the envelopes of two ranges of points. A point at which the problem is invalid is left out here, and is
/// marked as refused when its turn comes. If all are invalid, the first error is kept.
fn merge_valid(earlier: Result<PointEnvelope>, later: Result<PointEnvelope>) -> Result<PointEnvelope> {
    match (earlier, later) {
        (Ok(earlier), Ok(later)) => Ok(earlier.merge(later)),
        (Ok(envelope), Err(_)) | (Err(_), Ok(envelope)) => Ok(envelope),
        (Err(error), Err(_)) => Err(error),
    }
}
