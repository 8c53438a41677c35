//! The records of a checkpoint that hold numbers for each field.

use crate::archive::{Archive, mismatch};
use crate::error::Result;

/// Saves or restores `values`, which are listed field by field.
///
/// The second half of the fields may be the pasts of the first half. A checkpoint in which each past shares the norm of
/// its field lists only the first half, which then stands for both.
pub(super) fn persist_for_each_field(archive: &mut dyn Archive, name: &str, values: &mut Vec<f64>) -> Result<()> {
    let expected_len = values.len();
    archive.numbers(name, values)?;
    if 2 * values.len() == expected_len {
        values.extend_from_within(..);
    }
    if values.len() == expected_len { Ok(()) } else { Err(mismatch(name)) }
}
