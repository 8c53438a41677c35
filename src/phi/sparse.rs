//! A sparse block of L, and its product with a vector.

use std::sync::atomic::AtomicUsize;

use super::method::PhiMethod;

/// A square real matrix A, stored by rows.
pub(crate) struct SparseBlock {
    /// The entries of all rows, as pairs (column, value). Entries in the same place add up.
    entries: Vec<(usize, f64)>,
    /// Where each row begins among them, and where the last ends.
    row_starts: Vec<usize>,
    norm: f64,
    /// The method for its action that the problem has named, and the products with vectors that this has taken.
    pub named_method: Option<PhiMethod>,
    pub applications: AtomicUsize,
}

impl SparseBlock {
    pub fn new(rows: Vec<Vec<(usize, f64)>>) -> Self {
        let mut row_starts = vec![0];
        let mut norm: f64 = 0.0;
        for row in &rows {
            row_starts.push(row_starts[row_starts.len() - 1] + row.len());
            norm = norm.max(row.iter().map(|(_, value)| value.abs()).sum());
        }
        Self { entries: rows.concat(), row_starts, norm, named_method: None, applications: AtomicUsize::new(0) }
    }

    /// The number of rows.
    pub fn size(&self) -> usize {
        self.row_starts.len() - 1
    }

    pub fn entry_count(&self) -> usize {
        self.entries.len()
    }

    /// The largest sum of the moduli in a row.
    pub fn norm(&self) -> f64 {
        self.norm
    }

    pub fn diagonal_entry(&self, row: usize) -> f64 {
        let entries = &self.entries[self.row_starts[row]..self.row_starts[row + 1]];
        entries.iter().filter(|(column, _)| *column == row).map(|(_, value)| value).sum()
    }

    /// out += factor · A · vector
    pub fn add_product(&self, factor: f64, vector: &[f64], out: &mut [f64]) {
        for (out, bounds) in out.iter_mut().zip(self.row_starts.windows(2)) {
            let row = &self.entries[bounds[0]..bounds[1]];
            let product: f64 = row.iter().map(|&(column, value)| value * vector[column]).sum();
            *out += factor * product;
        }
    }
}
