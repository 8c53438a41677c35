//! How a Chebyshev axis is cut into elements, and how many polynomials each element gets.

/// An element has at least this multiple of the square root of the axis's points as polynomials. So even the thinnest
/// is refined with the grid, but many thin ones stay affordable.
const MIN_DEGREES_PER_ROOT_OF_POINTS: f64 = 2.0;
/// An element has at least so many more polynomials than the order of the equations, so that it has a tail to judge.
const MIN_DEGREES_BEYOND_ORDER: usize = 4;

/// An element has at least so many more nodes than polynomials, beside one for each order of the equations. The lifted
/// jumps then have a part outside the trial space, which is what penalises them.
const MIN_SPARE_NODES: usize = 2;

/// The edition of the rules that choose the elements. A checkpoint holds a state on the elements of its run, so that
/// run must go on by the rules with which it began.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum ElementRules {
    /// Elements are refined whatever the tolerance. They have no upwind fluxes and no weak conditions, and a condition
    /// at the wall of an insulator is imposed.
    First,
    #[default]
    Second,
}

/// The place where two elements meet. Its two values differ by rounding, and bracket the jump if there is one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cut {
    pub before: f64,
    pub after: f64,
}

/// The treatment of one wall of a partitioned axis.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PartitionEnd {
    /// Whether the equations must not be evaluated at the wall, because they are singular there.
    pub is_open: bool,
    /// The inner product has the distance from the wall to this power as a weight.
    pub weight_power: i32,
}

/// The elements of an axis. There may be just one, if the axis has a singular end.
#[derive(Clone, Debug, Default)]
pub(crate) struct Partition {
    /// The cuts in rising order.
    pub cuts: Vec<Cut>,
    /// The lower and the upper end.
    pub ends: [PartitionEnd; 2],
    /// The highest order of the equations along the axis.
    pub order: usize,
    /// The number of points that sets the degrees of the elements, if it is not that of the stored points.
    pub nominal_points: Option<usize>,
    /// Whether the lifting function may differ from that of the plain axis, as it does if a condition is left out.
    pub changes_lifting: bool,
    /// Whether the odd derivatives in L have upwind fluxes.
    pub is_upwinded: bool,
}

impl Partition {
    /// The intervals of the elements, on an axis that spans `interval`.
    pub fn intervals(&self, [from, to]: [f64; 2]) -> Vec<[f64; 2]> {
        let mut intervals = Vec::with_capacity(self.cuts.len() + 1);
        let mut start = from;
        for cut in &self.cuts {
            intervals.push([start, cut.before]);
            start = cut.after;
        }
        intervals.push([start, to]);
        intervals
    }

    /// The weight of the inner product at the position `x`, on an axis that spans `interval`.
    pub fn weight_at(&self, [from, to]: [f64; 2], x: f64) -> f64 {
        let [lower, upper] = self.ends;
        ((x - from) / (to - from)).powi(lower.weight_power) * ((to - x) / (to - from)).powi(upper.weight_power)
    }

    /// The number of polynomials on an element that takes up `share` of an axis of `points` points.
    ///
    /// With n polynomials on a width h, the finest scale at the ends is h/n². The rule n = points √share keeps that
    /// scale as it is on the whole axis.
    pub fn degree_count(&self, points: usize, share: f64) -> usize {
        let points = self.nominal_points.unwrap_or(points) as f64;
        let count = (points * share.sqrt()).max(MIN_DEGREES_PER_ROOT_OF_POINTS * points.sqrt());
        (count.round() as usize).max(self.order + MIN_DEGREES_BEYOND_ORDER)
    }

    /// The number of quadrature nodes on an element of `degree_count` polynomials.
    ///
    /// With 3n/2 nodes, the product of two polynomials and a coefficient of the same degree is integrated exactly.
    pub fn node_count(&self, degree_count: usize) -> usize {
        degree_count + degree_count.div_ceil(2).max(self.order + MIN_SPARE_NODES)
    }
}
