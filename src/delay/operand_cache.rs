//! The past operands at the times of the latest stages. Most schemes evaluate N several times at one time.

use crate::numerics::AlignedVec;

/// No scheme has more distinct nodes than this.
const SLOT_COUNT: usize = 8;
/// Operands that would take more memory than this in all slots are not kept.
const MAX_BYTES: usize = 256 << 20;

/// It serves only operands that depend on the time and the history alone.
pub(super) struct OperandCache {
    /// The time of each slot, or NaN.
    times: [f64; SLOT_COUNT],
    /// The values of all operands in each slot. They are allocated at their first use.
    slots: [Vec<AlignedVec>; SLOT_COUNT],
    /// The number of slots that have been filled since the cache was cleared.
    filled: usize,
}

impl OperandCache {
    /// Returns `None` if operands like `values` are too large to keep.
    pub fn new(values: &[AlignedVec]) -> Option<Self> {
        let bytes: usize = values.iter().map(|operand| size_of_val(&operand[..])).sum();
        (SLOT_COUNT * bytes <= MAX_BYTES).then(|| Self {
            times: [f64::NAN; SLOT_COUNT],
            slots: Default::default(),
            filled: 0,
        })
    }

    /// Forgets all values, since the history or its breakpoints may have changed.
    pub fn clear(&mut self) {
        self.times.fill(f64::NAN);
        self.filled = 0;
    }

    /// The operands at `time`. If they are not known, `fill` writes them into the room that it is given, which is empty
    /// at first.
    pub fn at(&mut self, time: f64, fill: impl FnOnce(&mut Vec<AlignedVec>)) -> &[AlignedVec] {
        let slot = self.times.iter().position(|&known| known == time).unwrap_or_else(|| {
            let slot = self.filled % SLOT_COUNT;
            self.filled += 1;
            self.times[slot] = time;
            fill(&mut self.slots[slot]);
            slot
        });
        &self.slots[slot]
    }
}
