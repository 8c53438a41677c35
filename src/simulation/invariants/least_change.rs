//! The smallest correction of a state that meets linear conditions. This is one iteration of a projection.

use super::functional::Functional;
use crate::numerics::{AlignedVec, add_scaled, max_norm};
use crate::space::{Operands, Space};

/// A gradient depends on the earlier ones if less than this share of its squared length is left beside them.
const MIN_INDEPENDENT_SHARE: f64 = 1e-20;

/// One condition on a correction v: the slope of `functional` along v is to be `residual`.
pub(super) struct Condition<'a> {
    pub functional: &'a mut Functional,
    pub residual: f64,
    /// A smaller residual is not worth correcting.
    pub negligible: f64,
}

/// The measure in which a correction is smallest.
pub(super) struct Metric {
    /// The size of the field of each component.
    pub scales: Vec<f64>,
    pub typical_modes: Vec<f64>,
}

/// A condition, with a direction whose inner product with any vector is the slope of its functional along that vector.
struct Normal<'a> {
    condition: Condition<'a>,
    direction: AlignedVec,
    /// The squared length of the direction, now and before it was orthogonalised.
    square: f64,
    whole_square: f64,
}

impl Normal<'_> {
    /// The share of the squared length that is left.
    fn independence(&self) -> f64 {
        if self.square == 0.0 { 0.0 } else { (self.square / self.whole_square).abs() }
    }

    fn slope(&mut self, space: &Space, at: Operands, vector: &[f64]) -> f64 {
        self.condition.functional.slope(space, at, vector)
    }

    fn orthogonalise(&mut self, space: &Space, at: Operands, others: &mut [Normal]) {
        for other in others {
            let projection = other.slope(space, at, &self.direction) / other.square;
            add_scaled(&mut self.direction, -projection, &other.direction);
        }
        self.square = self.condition.functional.slope(space, at, &self.direction);
    }
}

/// The values of the smallest correction that meets the `conditions`, whose functionals have been linearised.
///
/// Gram-Schmidt takes the most independent condition next. So of dependent invariants, it drops one that the others fix well.
pub(super) fn smallest_correction<'a>(
    space: &Space,
    at: Operands,
    metric: &Metric,
    conditions: impl Iterator<Item = Condition<'a>>,
) -> AlignedVec {
    let normal_of = |condition: Condition<'a>| {
        let direction = metric.direction(space, &condition.functional.gradient);
        let square = condition.functional.slope(space, at, &direction);
        Normal { condition, direction, square, whole_square: square }
    };
    let mut normals: Vec<Normal> = conditions.map(normal_of).collect();
    let mut correction = AlignedVec::zeros(at.state.len());
    for count in 0..normals.len() {
        let (earlier, later) = normals.split_at_mut(count);
        let independence = |index: usize| later[index].independence();
        let best =
            (0..later.len()).fold(0, |best, index| if independence(index) > independence(best) { index } else { best });
        later.swap(0, best);
        let (next, rest) = later.split_first_mut().expect("a condition is left");
        next.orthogonalise(space, at, earlier);
        if next.independence() <= MIN_INDEPENDENT_SHARE {
            break;
        }
        let left = next.condition.residual - next.slope(space, at, &correction);
        if left.abs() > next.condition.negligible {
            add_scaled(&mut correction, left / next.square, &next.direction);
        }
        for other in rest {
            other.orthogonalise(space, at, std::slice::from_mut(next));
        }
    }
    correction
}

impl Metric {
    /// The direction of steepest ascent for this `gradient`, which satisfies the boundary conditions.
    fn direction(&self, space: &Space, gradient: &[f64]) -> AlignedVec {
        let mut direction = space.to_values(&space.to_state(gradient));
        // Dividing between the two factors of the scale keeps extreme units from overflowing.
        self.scale(space, &mut direction, 1.0);
        let norm = space.communicator.max(max_norm(&direction)).max(f64::MIN_POSITIVE);
        self.scale(space, &mut direction, norm);
        space.smooth(&self.typical_modes, &mut direction);
        space.to_values(&space.to_state(&direction))
    }

    fn scale(&self, space: &Space, values: &mut [f64], divisor: f64) {
        for (line, scale) in values.chunks_mut(space.component_line_len()).zip(self.scales.iter().cycle()) {
            for value in line {
                *value = *value / divisor * scale;
            }
        }
    }
}
