//! The tables of the step sizes in use. Error control keeps to a ladder of sizes, so they recur.

use std::sync::Arc;

use super::table::WeightTable;

/// The memory that one cache may spend, beyond the tables of its latest two step sizes.
const CACHE_BYTES: usize = 192 << 20;
/// The most tables that are kept, however small they are. The cache is searched from end to end.
const MAX_CACHED_TABLES: usize = 256;

#[derive(Default)]
pub(crate) struct TableCache {
    /// The table that was used most recently comes last.
    tables: Vec<Arc<WeightTable>>,
}

impl TableCache {
    pub fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    /// The table for the step size `h`, which `make` gives if it is new.
    pub fn at(&mut self, h: f64, make: impl FnOnce() -> WeightTable) -> Arc<WeightTable> {
        if let Some(index) = self.tables.iter().rposition(|table| table.h == h) {
            let table = self.tables[index].clone();
            self.tables[index..].rotate_left(1);
            return table;
        }
        self.evict_oldest();
        let table = Arc::new(make());
        self.tables.push(table.clone());
        table
    }

    /// Drops tables until the cache is within its limits. The latest one always stays.
    fn evict_oldest(&mut self) {
        let Some(latest) = self.tables.last() else { return };
        let capacity = (CACHE_BYTES / latest.bytes().max(1)).clamp(1, MAX_CACHED_TABLES);
        let excess = self.tables.len().saturating_sub(capacity);
        self.tables.drain(..excess);
    }
}
