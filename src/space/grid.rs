//! How the values of the state lie in memory.
//!
//! The axes are put in the order Chebyshev, then Fourier, and take up to three roles:
//!
//! - A *line* holds the grid values along all Chebyshev axes or, if there are none, the modes of the first Fourier
//!   axis. It is contiguous, and L does not couple it to other lines.
//! - The last Fourier axis has the real transform. The grid points along it form a *row*, and all lines of one of its
//!   modes form a *slab*.
//! - A Fourier axis between those two runs across the lines of a slab.
//!
//! | axes                        | along a line   | across the lines | along the rows |
//! |-----------------------------|----------------|------------------|----------------|
//! | Fourier x                   | modes kx ≥ 0   |                  |                |
//! | Fourier x, y                | modes kx       |                  | modes ky ≥ 0   |
//! | Fourier x, y, z             | modes kx       | modes ky         | modes kz ≥ 0   |
//! | Chebyshev x, y              | points (x, y)  |                  |                |
//! | Chebyshev x; Fourier y      | points x       |                  | modes ky ≥ 0   |
//! | Chebyshev x; Fourier y, z   | points x       | modes ky         | modes kz ≥ 0   |
//!
//! Along a Chebyshev axis that is cut into elements, the points of a line are the nodes of its [`Mesh`].
//!
//! The values of a state have the shape (slab, line, component, entry). The entries are complex if there is a Fourier
//! axis. Each rank holds a range of whole slabs.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::chebyshev::mesh::Mesh;
use crate::error::{Error, Result};
use crate::expr::Extent;
use crate::fft::modes::Modes;
use crate::linear::DataKind;
use crate::model::Axis;
use crate::numerics::AlignedVec;
use crate::parallel::Communicator;

/// The axes of a problem in their roles, and the part of the state that this rank holds.
pub(crate) struct Grid {
    pub communicator: Communicator,
    /// The axes in the order of the problem file.
    pub axes: Vec<Axis>,
    /// The indices of the Chebyshev axes.
    pub chebyshev_axes: Vec<usize>,
    /// For each axis, its mesh if it is partitioned.
    pub meshes: Vec<Option<Arc<Mesh>>>,
    /// The modes along a line. There are none if the grid has a Chebyshev axis.
    pub along_line: Option<Modes>,
    /// The modes that number the lines of a slab. Without them, a slab is one line.
    pub across_lines: Option<Modes>,
    /// The modes that number the slabs. Without them, the whole state is one line.
    pub along_rows: Option<Modes>,
    /// The slabs that this rank holds.
    pub slabs: Range<usize>,
    /// The dealiasing factor: below one it truncates, and above one it pads.
    pub dealias: f64,
    /// All pipelines on the grid share these buffers, since they run one at a time.
    buffers: Mutex<TransformBuffers>,
}

/// The memory that holds data between the slab pass and the row pass of an evaluation.
#[derive(Default)]
pub(super) struct TransformBuffers {
    /// Shape (slab, array, row): all rows of this rank's slabs.
    pub by_slabs: AlignedVec,
    /// Shape (slab, array, row): this rank's rows of all slabs. It stays empty if there is only one rank.
    pub by_rows: AlignedVec,
}

impl Grid {
    pub fn new(axes: &[Axis], dealias: f64, communicator: Communicator) -> Result<Self> {
        let grid = Self::for_linear_part(axes, dealias, communicator);
        // Each rank needs a slab in the slab pass, a point of the lines in the row pass, and a part of the first axis.
        let line_axis = grid.chebyshev_axes.first().copied().unwrap_or(0);
        let max_ranks = grid.total_slabs().min(axes[line_axis].points).min(axes[0].points);
        if communicator.size() > max_ranks {
            return Err(Error::input(format!("this grid splits into at most {max_ranks} parts, fewer than the ranks")));
        }
        Ok(grid)
    }

    /// A grid on which only L is formed, so that its points need not suffice for the ranks.
    pub fn for_linear_part(axes: &[Axis], dealias: f64, communicator: Communicator) -> Self {
        let (chebyshev_axes, mut fourier_axes): (Vec<usize>, Vec<usize>) =
            (0..axes.len()).partition(|&axis| axes[axis].has_walls());
        let half_spectrum = |axis: usize| Modes::half_spectrum(axis, axes[axis].points, dealias);
        let full_spectrum = |axis: usize| Modes::full_spectrum(axis, axes[axis].points, dealias);

        let along_line = if chebyshev_axes.is_empty() {
            let first = fourier_axes.remove(0);
            // A lone Fourier axis has the real transform itself.
            Some(if fourier_axes.is_empty() { half_spectrum(first) } else { full_spectrum(first) })
        } else {
            None
        };
        let along_rows = fourier_axes.pop().map(half_spectrum);
        let across_lines = fourier_axes.pop().map(full_spectrum);

        let total_slabs = along_rows.as_ref().map_or(1, Modes::len);
        Self {
            communicator,
            axes: axes.to_vec(),
            chebyshev_axes,
            meshes: axes.iter().map(|axis| Mesh::new(axis).map(Arc::new)).collect(),
            along_line,
            across_lines,
            along_rows,
            slabs: communicator.local_range(total_slabs),
            dealias,
            buffers: Mutex::default(),
        }
    }

    /// The modes of each Fourier axis, in the order of the problem file.
    pub fn fourier_axes(&self) -> impl Iterator<Item = &Modes> {
        [&self.along_line, &self.across_lines, &self.along_rows].into_iter().flatten()
    }

    /// The number of values along `axis`, without padding. It is that of the stored points, unless there is a mesh.
    pub fn node_count(&self, axis: usize) -> usize {
        self.meshes[axis].as_deref().map_or(self.axes[axis].points, Mesh::node_count)
    }

    pub fn has_mesh(&self) -> bool {
        self.meshes.iter().any(Option::is_some)
    }

    /// The number of values along each Chebyshev axis.
    pub fn chebyshev_points(&self) -> Vec<usize> {
        self.chebyshev_axes.iter().map(|&axis| self.node_count(axis)).collect()
    }

    /// Whether the entries of a line are complex, which they are if there is a Fourier axis.
    pub fn is_complex(&self) -> bool {
        self.chebyshev_axes.len() < self.axes.len()
    }

    pub fn data_kind(&self) -> DataKind {
        if self.is_complex() { DataKind::Complex } else { DataKind::Real }
    }

    /// The number of `f64` values in an entry of a line.
    pub fn entry_len(&self) -> usize {
        if self.is_complex() { 2 } else { 1 }
    }

    /// The number of `f64` values that one component has in a line.
    pub fn line_len(&self) -> usize {
        let entries = match &self.along_line {
            Some(modes) => modes.len(),
            None => self.chebyshev_axes.iter().map(|&axis| self.node_count(axis)).product(),
        };
        self.entry_len() * entries
    }

    /// The number of Fourier modes along a line. A line of Chebyshev points counts as one mode.
    pub fn modes_per_line(&self) -> usize {
        self.along_line.as_ref().map_or(1, Modes::len)
    }

    pub fn lines_per_slab(&self) -> usize {
        self.across_lines.as_ref().map_or(1, Modes::len)
    }

    /// The number of slabs on all ranks together.
    pub fn total_slabs(&self) -> usize {
        self.along_rows.as_ref().map_or(1, Modes::len)
    }

    /// The number of lines on this rank.
    pub fn line_count(&self) -> usize {
        self.slabs.len() * self.lines_per_slab()
    }

    /// Yields each Fourier axis whose mode is fixed along this rank's line `line`, with the position of that mode.
    pub fn fixed_modes(&self, line: usize) -> impl Iterator<Item = (&Modes, usize)> {
        let slab = self.slabs.start + line / self.lines_per_slab();
        let line_in_slab = line % self.lines_per_slab();
        let across_lines = self.across_lines.as_ref().map(|modes| (modes, line_in_slab));
        let along_rows = self.along_rows.as_ref().map(|modes| (modes, slab));
        across_lines.into_iter().chain(along_rows)
    }

    /// Whether a field of this `extent` has a mode on this rank's line `line`.
    pub fn holds_on_line(&self, extent: Extent, line: usize) -> bool {
        self.fixed_modes(line).all(|(modes, position)| position == 0 || extent.contains(modes.axis))
    }

    /// The wavenumber of the mode at `position` among `modes`.
    pub fn wavenumber(&self, modes: &Modes, position: usize) -> f64 {
        self.axes[modes.axis].wavenumber(modes.mode_number(position))
    }

    /// Locks the shared buffers, and makes room for `len` values in `by_slabs`. Growing loses the contents.
    pub(super) fn lock_buffers(&self, len: usize) -> MutexGuard<'_, TransformBuffers> {
        // Every evaluation starts afresh, so the buffers are usable even after a panic.
        let mut buffers = self.buffers.lock().unwrap_or_else(PoisonError::into_inner);
        buffers.by_slabs.grow_to(len);
        buffers
    }
}
