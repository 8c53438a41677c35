//! A dense real matrix A, with a cache of its φ-functions.
//!
//! To find φ_k(time · A), the time is halved until the matrix is small or the cache has its functions, and the result
//! is doubled back (`phi_matrices.rs`). Both routes give the same bits, so results do not depend on the cache.

use std::sync::{Arc, Mutex, PoisonError};

use faer::Mat;

use super::balance::{balanced_norm, balancing_scales};
use super::method::PhiMethod;
use super::phi_matrices::{MAX_DIRECT_NORM, PhiMatrices};
use super::sparse::SparseBlock;
use crate::numerics::matvec;

/// Up to this size of matrix, the power series is quicker than the inversions of the contour integral.
const MAX_SERIES_SIZE: usize = 12;

/// The memory of a cache entry is estimated as this many matrices, plus a fixed overhead.
const MATRICES_PER_CACHE_ENTRY: usize = 6;
const CACHE_ENTRY_OVERHEAD_BYTES: usize = 1024;

/// The cache is searched linearly, so it is kept short however small the matrix is.
const MAX_CACHE_ENTRIES: usize = 128;

/// A matrix that serves a single step is asked for only a few times: those of the stages.
const SHORT_LIVED_CACHE_ENTRIES: usize = 4;

/// Doublings on the way are cached too if they are within this factor of the time that was asked for. The stages of a
/// step, and shorter steps, are likely to ask for them.
const MAX_CACHED_TIME_RATIO: f64 = 16.0;

/// A product with a sparse matrix takes this many times as long for each entry.
const SPARSE_OVER_DENSE_ENTRY_COST: usize = 8;

/// How the φ-functions are evaluated once the matrix has been scaled to a small norm.
#[derive(Clone, Copy)]
enum DirectMethod {
    PowerSeries,
    ContourIntegral,
}

/// A dense block of L, or a dense Jacobian.
pub(crate) struct DenseBlock {
    pub matrix: Mat<f64>,
    /// The same matrix, if it has so few entries that products are quicker in this form.
    sparse: Option<SparseBlock>,
    /// The 1-norm of the balanced matrix.
    pub norm: f64,
    balancing_scales: Vec<f64>,
    direct_method: DirectMethod,
    /// The method that the problem has named.
    named_method: Option<PhiMethod>,
    /// The functions at recent times, with the most recently used last.
    cache: Mutex<Vec<Arc<PhiMatrices>>>,
    max_cache_entries: usize,
    /// The functions at the strides of [`DenseBlock::flow`], shortest first. They are made on demand.
    pub(super) flow_strides: Mutex<Vec<Arc<PhiMatrices>>>,
}

impl DenseBlock {
    /// Makes a block of L, which may keep about `cache_bytes` of its functions.
    pub fn new(matrix: Mat<f64>, cache_bytes: usize) -> Self {
        let size = matrix.nrows();
        let method = if size <= MAX_SERIES_SIZE { DirectMethod::PowerSeries } else { DirectMethod::ContourIntegral };
        let entry_bytes = MATRICES_PER_CACHE_ENTRY * size * size * size_of::<f64>() + CACHE_ENTRY_OVERHEAD_BYTES;
        Self::with_method(matrix, method, (cache_bytes / entry_bytes).min(MAX_CACHE_ENTRIES))
    }

    /// Makes a block that serves a single step, such as a Jacobian. It takes the power series at any size.
    pub fn short_lived(matrix: Mat<f64>) -> Self {
        Self::with_method(matrix, DirectMethod::PowerSeries, SHORT_LIVED_CACHE_ENTRIES)
    }

    fn with_method(matrix: Mat<f64>, direct_method: DirectMethod, max_cache_entries: usize) -> Self {
        let balancing_scales = balancing_scales(matrix.as_ref());
        let norm = balanced_norm(matrix.as_ref(), &balancing_scales, 0.0);
        Self {
            sparse: sparse_form(&matrix),
            matrix,
            norm,
            balancing_scales,
            direct_method,
            named_method: None,
            cache: Mutex::default(),
            max_cache_entries,
            flow_strides: Mutex::default(),
        }
    }

    /// Takes the functions by `method` from now on, which must give matrices.
    pub fn use_method(&mut self, method: PhiMethod) {
        self.named_method = Some(method);
        if method == PhiMethod::Contour {
            self.direct_method = DirectMethod::ContourIntegral;
        }
    }

    /// out += factor · A · vector, where a real A may act on the interleaved parts of complex numbers.
    pub fn add_product(&self, factor: f64, vector: &[f64], out: &mut [f64]) {
        match &self.sparse {
            Some(sparse) if vector.len() == sparse.size() => sparse.add_product(factor, vector, out),
            _ => matvec(self.matrix.as_ref(), factor, vector, out),
        }
    }

    /// The matrices φ_k(time · A), for k up to at least `max_index`.
    pub fn phis(&self, time: f64, max_index: usize) -> Arc<PhiMatrices> {
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        let mut phis = self.start_of_doubling(&mut cache, time, max_index);
        loop {
            if MAX_CACHED_TIME_RATIO * phis.time().abs() >= time.abs() {
                cache.push(Arc::clone(&phis));
            }
            let excess = cache.len().saturating_sub(self.max_cache_entries);
            cache.drain(..excess);
            if phis.time().abs() >= time.abs() || time.is_nan() {
                return phis;
            }
            phis = Arc::new(self.double(&phis));
        }
    }

    /// Halves `time` until its functions can be taken out of the cache, or can be evaluated directly.
    fn start_of_doubling(
        &self,
        cache: &mut Vec<Arc<PhiMatrices>>,
        mut time: f64,
        max_index: usize,
    ) -> Arc<PhiMatrices> {
        loop {
            if let Some(index) = cache.iter().position(|phis| phis.time() == time && phis.max_index() >= max_index) {
                return cache.remove(index);
            }
            // A norm that is not finite may never become small. The direct method passes it on to the result.
            let norm = time.abs() * self.norm;
            let Self { matrix, balancing_scales, .. } = self;
            match self.named_method.filter(|_| norm.is_finite()) {
                Some(PhiMethod::Pade) => {
                    return Arc::new(PhiMatrices::by_pade(matrix, balancing_scales, time, max_index));
                }
                Some(PhiMethod::Schur) => {
                    return Arc::new(PhiMatrices::by_schur_form(matrix, balancing_scales, time, max_index));
                }
                _ => {}
            }
            if norm <= MAX_DIRECT_NORM || !norm.is_finite() {
                return Arc::new(self.direct_phis(time, max_index));
            }
            time /= 2.0;
        }
    }

    /// The functions at a time for which time · norm is at most [`MAX_DIRECT_NORM`].
    pub(super) fn direct_phis(&self, time: f64, max_index: usize) -> PhiMatrices {
        match self.direct_method {
            DirectMethod::PowerSeries => PhiMatrices::by_series(&self.matrix, time, max_index),
            DirectMethod::ContourIntegral => {
                PhiMatrices::by_contour(&self.matrix, &self.balancing_scales, time, max_index)
            }
        }
    }

    /// The functions at twice the time of `phis`.
    pub(super) fn double(&self, phis: &PhiMatrices) -> PhiMatrices {
        phis.doubled(&self.balancing_scales)
    }

    /// out += Σ_k φ_k(time · A) w_k
    ///
    /// The functions are formed up to `max_index`. Calls that pass the same value can share them through the cache.
    pub fn add_action(&self, time: f64, max_index: usize, w: &[Vec<f64>], out: &mut [f64]) {
        let phis = self.phis(time, max_index);
        for (k, w_k) in w.iter().enumerate() {
            phis.add_product(out, 1.0, k, w_k);
        }
    }
}

/// `matrix` as a sparse one, if products are quicker so.
fn sparse_form(matrix: &Mat<f64>) -> Option<SparseBlock> {
    let size = matrix.nrows();
    let entry_count = (0..size).flat_map(|column| matrix.col_as_slice(column)).filter(|&&value| value != 0.0).count();
    if SPARSE_OVER_DENSE_ENTRY_COST * entry_count > size * size {
        return None;
    }
    let row = |i: usize| (0..size).map(|j| (j, matrix[(i, j)])).filter(|&(_, value)| value != 0.0).collect();
    Some(SparseBlock::new((0..size).map(row).collect()))
}
