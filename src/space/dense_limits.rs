//! Limits on the dense blocks of L.
//!
//! The φ-functions of a dense block of size n take O(n³) operations for each step size, and O(n²) memory each. The
//! limits are empirical: they trade that cost against the drawbacks of the form that takes the dense block's place.

/// A larger group of coupled ODEs stays sparse whatever that costs, since its tables would fill the memory.
pub(super) const MAX_DENSE_ODE_GROUP: usize = 1500;

/// The largest dense block with one Chebyshev axis. It is high, since many such operators have no other form.
pub(super) const MAX_DENSE_SIZE_ON_ONE_AXIS: usize = 2600;

/// The largest dense block with several Chebyshev axes. Beyond it, fast diagonalisation with a remainder is preferred.
pub(super) const MAX_DENSE_SIZE_ON_SEVERAL_AXES: usize = 700;

/// The most entries in the dense blocks of one group on all classes of lines. A scheme keeps tens of functions of each.
pub(super) const MAX_DENSE_ENTRIES: usize = 30_000_000;

/// The memory that all dense blocks together may use to cache their functions.
pub(super) const DENSE_CACHE_BYTES: usize = 256 << 20;
/// The largest block of constrained fields, and the most entries in those on all classes of lines.
pub(super) const MAX_CONSTRAINED_BLOCK: usize = 3200;
pub(super) const MAX_CONSTRAINED_ENTRIES: usize = 1_500_000_000;
