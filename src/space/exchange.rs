//! The one seam for several ranks: each holds some slabs in the slab pass, and some rows of all slabs in the row pass.

use ndarray::ArrayViewMut2;

use super::grid::{Grid, Shape};
use super::slabs::Traffic;
use crate::kernel::Aligned;

/// Gives `work` this rank's rows of every slab, as a matrix with a row for each of the `fields` of each slab.
/// The inputs of `traffic` come from `slabs`, and its products go back there. `spare` is room for the matrix.
#[inline]
pub(super) fn with_rows(
    grid: &Grid,
    shape: &Shape,
    (fields, traffic): (usize, Traffic),
    slabs: &mut [f64],
    spare: &mut Aligned,
    work: impl FnOnce(ArrayViewMut2<f64>),
) {
    let run = |buffer: &mut [f64], stride: usize| {
        let lanes = grid.all_slabs() * fields;
        _ = ArrayViewMut2::from_shape((lanes, stride), &mut buffer[..lanes * stride]).map(work);
    };
    if grid.team.size() == 1 {
        run(slabs, shape.slab_len)
    } else {
        exchange(grid, shape, (fields, traffic), slabs, spare, run)
    }
}

#[inline(never)]
fn exchange(
    grid: &Grid,
    shape: &Shape,
    (fields, traffic): (usize, Traffic),
    slabs: &mut [f64],
    spare: &mut Aligned,
    run: impl FnOnce(&mut [f64], usize),
) {
    let (team, lanes) = (grid.team, grid.all_slabs() * fields);
    let lens: Vec<usize> = (0..team.size()).map(|rank| 2 * shape.rows_of(team, rank).len()).collect();
    let (own_len, slabs) = (lens[team.rank()], &mut slabs[..grid.slabs.len() * fields * shape.slab_len]);
    let stride = Shape::lane_len(own_len);
    spare.grow_to(lanes * stride);
    let owners: Vec<usize> =
        (0..team.size()).flat_map(|rank| team.part(grid.all_slabs(), rank).map(move |_| rank)).collect();
    let (in_slabs, in_rows) = (Layout { fields, stride: shape.slab_len }, Layout { fields, stride });

    let sends = in_slabs
        .lanes(slabs, traffic.inputs)
        .flat_map(|(_, lane)| cut(lane, &lens))
        .map(|(rank, piece)| (rank, &*piece));
    team.exchange(
        sends,
        in_rows
            .lanes(&mut spare[..lanes * stride], traffic.inputs)
            .map(|(slab, lane)| (owners[slab], &mut lane[..own_len])),
    );
    run(spare, stride);
    let sends = in_rows
        .lanes(&mut spare[..lanes * stride], traffic.products)
        .map(|(slab, lane)| (owners[slab], &lane[..own_len]));
    team.exchange(sends, in_slabs.lanes(slabs, traffic.products).flat_map(|(_, lane)| cut(lane, &lens)));
}

#[derive(Clone, Copy)]
struct Layout {
    fields: usize,
    stride: usize,
}

impl Layout {
    /// The first `used` fields of each slab, with the slab's index.
    fn lanes(self, buffer: &mut [f64], used: usize) -> impl Iterator<Item = (usize, &mut [f64])> {
        let lanes = buffer.chunks_mut(self.stride).enumerate().filter(move |(lane, _)| lane % self.fields < used);
        lanes.map(move |(lane, values)| (lane / self.fields, values))
    }
}

/// The piece of `lane` for each rank.
fn cut<'a>(mut lane: &'a mut [f64], lens: &[usize]) -> impl Iterator<Item = (usize, &'a mut [f64])> {
    lens.iter().enumerate().map(move |(rank, &len)| (rank, lane.split_off_mut(..len).unwrap_or_default()))
}
