//! Arrays that start on a cache line.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering};

const CACHE_LINE: usize = 64;
const PAGE: usize = 4096;

/// Pages that are never written take no memory.
#[derive(Debug, Default)]
pub(crate) struct Aligned {
    storage: Vec<f64>,
    start: usize,
}

impl Aligned {
    pub fn zeros(len: usize) -> Self {
        // Long arrays are read side by side. At the same offset in their pages they would evict each other.
        static MADE: AtomicUsize = AtomicUsize::new(0);
        let (period, offset) = if len < 1024 {
            (CACHE_LINE, 0)
        } else {
            (PAGE, MADE.fetch_add(1, Ordering::Relaxed) * 7 * CACHE_LINE % PAGE)
        };
        let mut storage = vec![0.0; len + period / 8];
        let start = (offset + period - storage.as_ptr().addr() % period) % period / 8;
        storage.truncate(start + len);
        Self { storage, start }
    }

    pub fn copy_of(values: &[f64]) -> Self {
        let mut copy = Self::zeros(values.len());
        copy.copy_from_slice(values);
        copy
    }

    pub fn many(count: usize, len: usize) -> Vec<Self> {
        (0..count).map(|_| Self::zeros(len)).collect()
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.storage[self.start..]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.start..]
    }
}
