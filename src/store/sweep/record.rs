//! The record of how the run of one point of a sweep went, and its stored form as five `f64` values.

use crate::store::format::RunCounts;

/// The dataset that holds the code of each point's status.
pub(super) const STATUS_DATASET: &str = "point_status";
/// The datasets that hold the records, in the order in which they are written. The status comes last, because it marks
/// the point as whole.
pub(super) const RECORD_DATASETS: [&str; 5] =
    ["point_end", "point_steps", "point_rejected_steps", "point_evaluations", STATUS_DATASET];

/// A record as it is stored: one value for each of [`RECORD_DATASETS`].
pub(super) type StoredRecord = [f64; RECORD_DATASETS.len()];

/// How the run of a point ended. The discriminants are the codes in the file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum PointStatus {
    /// The point has not been computed yet.
    #[default]
    Pending = 0,
    /// The run reached its end.
    Complete = 1,
    /// The condition `time.stop_when` ended the run.
    Stopped = 2,
    /// The computation broke down.
    Failed = 3,
    /// The problem is not valid with these parameters.
    Refused = 4,
}

impl PointStatus {
    /// Every status, in the order of the codes.
    pub const ALL: [Self; 5] = [Self::Pending, Self::Complete, Self::Stopped, Self::Failed, Self::Refused];

    pub fn name(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Complete => "complete",
            Self::Stopped => "stopped",
            Self::Failed => "failed",
            Self::Refused => "refused",
        }
    }

    pub(super) fn code(self) -> f64 {
        f64::from(self as u8)
    }

    /// Decodes a status. An unknown code counts as pending, so that its point is computed again.
    fn from_code(code: f64) -> Self {
        Self::ALL.into_iter().find(|status| status.code() == code).unwrap_or(Self::Pending)
    }
}

/// How the run of one point went.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PointRecord {
    pub status: PointStatus,
    /// The time that the run reached.
    pub end: f64,
    pub counts: RunCounts,
}

impl PointRecord {
    pub(super) fn to_stored(self) -> StoredRecord {
        let RunCounts { steps, rejected_steps, evaluations, .. } = self.counts;
        [self.end, steps as f64, rejected_steps as f64, evaluations as f64, self.status.code()]
    }

    pub(super) fn from_stored(stored: StoredRecord) -> Self {
        let [end, steps, rejected_steps, evaluations, code] = stored;
        let status = PointStatus::from_code(code);
        // A kill may have left the counts of a point that is still pending.
        let counts = if status == PointStatus::Pending {
            RunCounts::default()
        } else {
            RunCounts {
                steps: steps as u64,
                rejected_steps: rejected_steps as u64,
                evaluations: evaluations as u64,
                applications: 0,
            }
        };
        Self { status, end, counts }
    }
}
