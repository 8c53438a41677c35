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
        ask_for_huge_pages(&storage);
        Self { storage, start }
    }

    /// Makes room for `len` numbers. Those held may be lost.
    pub fn grow_to(&mut self, len: usize) {
        if self.len() < len {
            *self = Self::default();
            *self = Self::zeros(len);
        }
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

/// A pass across the slabs touches a new small page with each access.
pub(super) fn ask_for_huge_pages<T>(storage: &[T]) {
    #[cfg(target_os = "linux")]
    if size_of_val(storage) >= 2 << 20 {
        let skipped = storage.as_ptr().addr().wrapping_neg() % PAGE;
        let pages = (size_of_val(storage) - skipped) / PAGE;
        let first = storage.as_ptr().wrapping_byte_add(skipped);
        // SAFETY: the pages lie within `storage`, and this advice changes none of their contents.
        unsafe { libc::madvise(first.cast_mut().cast(), pages * PAGE, libc::MADV_HUGEPAGE) };
    }
    #[cfg(not(target_os = "linux"))]
    let _ = storage;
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
