//! A snapshot on its way to the writer.

use crate::error::Result;
use crate::simulation::Snapshot;
use crate::store::SnapshotWriter;

/// About how many complex points are interleaved at a time; never less than a row.
const PIECE: usize = 1 << 15;

pub(super) fn write(snapshot: &Snapshot, writer: &mut SnapshotWriter, scratch: &mut Vec<f64>) -> Result<()> {
    for (index, output) in snapshot.outputs().iter().enumerate() {
        let (rows, mut parts) = (if output.on_grid { snapshot.rows() } else { 0..1 }, snapshot.parts(index));
        match (parts.next(), parts.next()) {
            (Some(real), None) => writer.put(index, rows, real)?,
            (Some(real), Some(imaginary)) => {
                let row_len = real.len() / rows.len();
                let piece_rows = (PIECE / row_len).max(1);
                let pieces = real.chunks(piece_rows * row_len).zip(imaginary.chunks(piece_rows * row_len));
                for (first, (real, imaginary)) in rows.step_by(piece_rows).zip(pieces) {
                    scratch.clear();
                    scratch.extend(real.iter().zip(imaginary).flat_map(|(&real, &imaginary)| [real, imaginary]));
                    writer.put(index, first..first + real.len() / row_len, scratch)?;
                }
            }
            (None, _) => {}
        }
    }
    writer.commit(snapshot.time())
}
