//! Fourier transforms along one axis, with padding or truncation for dealiasing.
//!
//! No transform is normalised. On n points x_j = 2πj/n, `to_points` forms u_j = Σ_k û_k e^(ikx_j), and `to_modes`
//! forms Σ_j u_j e^(-ikx_j), which is n û_k. The two packings of real data give twice that.
//!
//! Every complex transform ends in calls of rustfft, whose [`plans`] are shared. The code here spares it redundant work:
//!
//! - [`modes`] says which modes are kept, and where they lie in a transform.
//! - [`complex`] transforms complex data.
//! - [`real`] packs one real row into a complex one of half the length.
//! - [`paired_rows`] packs two real rows into one complex one.
//! - [`padding`] pads by 3/2 without transforming the zeros.
//! - [`radix`] splits long transforms, where the order of the points does not matter.
//!
//! A slice of `f64` values that holds complex data has the real and imaginary parts interleaved.

pub(crate) mod complex;
pub(crate) mod modes;
pub(crate) mod padding;
pub(crate) mod paired_rows;
pub(crate) mod plans;
pub(crate) mod radix;
pub(crate) mod real;
#[cfg(test)]
mod tests;

/// The lanes of a SIMD vector. Each lane holds one complex value.
const LANE_COUNT: usize = crate::numerics::CHUNK_LEN / 2;
