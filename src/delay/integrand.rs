//! The integrand of a distributed delay as a function of its leading argument α, and the panels on which it is smooth.

use super::history::SolutionHistory;
use crate::expr::Breakpoint;
use crate::numerics::quadrature::{Integrand, barycentric_weight};
use crate::numerics::{AlignedVec, max_norm, perturb_by_ulps};
use crate::space::{Evaluator, Operands, Space};

/// No panel is wider than this share of the integral, so that a narrow kernel does not fall between the nodes.
const MAX_PANEL_SHARE: f64 = 1.0 / 12.0;

/// The past is perturbed by about so many rounding errors, to find the noise below which halving a panel is futile.
const PERTURBATION_ULPS: f64 = 16.0;
/// The perturbations of successive operands start this far apart in the pseudo-random sequence, so that they differ.
const PERTURBATION_STRIDE: usize = 1 << 20;

/// The parts of the past that an integral reads and writes.
pub(super) struct PastAccess<'a> {
    pub space: &'a Space,
    pub history: &'a mut SolutionHistory,
    pub breakpoints: &'a [Breakpoint],
    /// The values of all past operands. The integral fills in its moving ones.
    pub operands: &'a mut [AlignedVec],
}

/// A moving operand other than the leading one.
pub(super) struct TrailingOperand {
    pub operand: usize,
    pub argument: Evaluator,
    /// The piece of the history in which the argument lay last.
    pub hint: usize,
}

/// The part of the history that the leading argument runs through on one panel.
#[derive(Clone, Copy)]
enum PanelSource {
    /// The panel lies before the start of the run, or there is no leading argument.
    InitialHistory,
    PartOfPiece(usize),
    /// The panel is a whole accepted piece, whose values at the nodes are cached.
    WholePiece(usize),
}

/// The compiled integrand, and the means to fill in its moving operands.
pub(super) struct CompiledIntegrand {
    pub evaluator: Evaluator,
    pub leading_operand: Option<usize>,
    /// The coefficient a in α = a s + b.
    pub scale: f64,
    pub trailing: Vec<TrailingOperand>,
}

/// The division of the range of α into panels. Its vectors are kept from one evaluation to the next.
#[derive(Default)]
pub(super) struct PanelLayout {
    /// The limits, and the points between them at which the integrand may not be smooth, in rising order.
    pub cuts: Vec<f64>,
    pub panels: Vec<[f64; 2]>,
    /// The source of each panel.
    sources: Vec<PanelSource>,
}

impl PanelLayout {
    /// Adds cuts at the breakpoints of the initial history, and at the starts of the pieces from `lower` to `upper`.
    pub fn cut_at_history(&mut self, history: &SolutionHistory, breakpoints: &[Breakpoint], lower: f64, upper: f64) {
        let breakpoint_times = breakpoints.iter().map(|breakpoint| breakpoint.after);
        self.cuts.extend(breakpoint_times.take_while(|&time| time < history.start));
        let pieces = history.locate(lower, 0)..history.piece_count();
        self.cuts.extend(pieces.map(|piece| history.piece_start(piece)).take_while(|&time| time < upper));
    }

    /// Divides [`lower`, `upper`] at the cuts, and then into equal panels that are narrow beside the `whole_length`.
    ///
    /// `history` is given if the variable is a time in it.
    pub fn lay_panels(&mut self, history: Option<&SolutionHistory>, [lower, upper]: [f64; 2], whole_length: f64) {
        self.cuts.retain(|&cut| lower < cut && cut < upper);
        self.cuts.extend([lower, upper]);
        self.cuts.sort_unstable_by(f64::total_cmp);
        self.cuts.dedup();

        self.panels.clear();
        self.sources.clear();
        let mut piece = 0;
        for pair in self.cuts.windows(2) {
            let from = pair[0];
            let to = pair[1];
            let count = ((to - from) / whole_length / MAX_PANEL_SHARE).ceil().max(1.0) as usize;
            let mut source = PanelSource::InitialHistory;
            if let Some(history) = history
                && from >= history.start
            {
                piece = history.locate(from, piece);
                let is_whole = count == 1 && history.piece_start(piece) == from && history.piece_end(piece) == to;
                source = if is_whole && history.is_accepted(piece) {
                    PanelSource::WholePiece(piece)
                } else {
                    PanelSource::PartOfPiece(piece)
                };
            }
            let edge =
                |index: usize| if index == count { to } else { from + (to - from) * index as f64 / count as f64 };
            for index in 0..count {
                self.panels.push([edge(index), edge(index + 1)]);
                self.sources.push(source);
            }
        }
    }
}

/// The integrand as a function of α, during one evaluation of the integral.
pub(super) struct IntegrandOnPanels<'a, 'past> {
    pub compiled: &'a mut CompiledIntegrand,
    pub layout: &'a PanelLayout,
    /// The offset b in α = a s + b.
    pub offset: f64,
    pub now: Operands<'a>,
    pub past: &'a mut PastAccess<'past>,
}

impl IntegrandOnPanels<'_, '_> {
    /// Fills in the moving operands at `alpha`, and returns s. Returns `None` if the past cannot be read there.
    ///
    /// `node` is the index of `alpha` among the nodes of the whole panel, if it is one of them.
    fn fill_moving_operands(&mut self, panel: usize, node: Option<usize>, alpha: f64) -> Option<f64> {
        let PastAccess { space, history, operands, .. } = &mut *self.past;

        // A panel may end at a jump, whose other side must not be read. So its ends move inwards, within rounding.
        let [from, to] = self.layout.panels[panel];
        let margin = (0.25 * history.time_rounding(alpha)).min(0.25 * (to - from));
        let alpha = alpha.max(from + margin).min(to - margin);

        let mut s = alpha;
        if let Some(leading) = self.compiled.leading_operand {
            s = (alpha - self.offset) / self.compiled.scale;
            let out = &mut operands[leading];
            match (self.layout.sources[panel], node) {
                (PanelSource::WholePiece(piece), Some(node)) => history.read_node(space, piece, node, out),
                (PanelSource::WholePiece(piece) | PanelSource::PartOfPiece(piece), _) => {
                    history.read_piece(space, piece, alpha, out);
                }
                (PanelSource::InitialHistory, _) => {
                    history.read_initial_history(alpha.min(history.start.next_down()), out);
                }
            }
        }
        for trailing in &mut self.compiled.trailing {
            let time = trailing.argument.evaluate_scalar(Operands { scalar_argument: s, past: operands, ..self.now });
            if !history.check_readable(self.now.time, time) {
                return None;
            }
            history.read(space, time, &mut trailing.hint, &mut operands[trailing.operand]);
        }
        Some(s)
    }

    fn evaluate_at(&mut self, s: f64, out: &mut [f64]) {
        self.compiled.evaluator.evaluate(Operands { scalar_argument: s, past: self.past.operands, ..self.now }, out);
    }
}

impl Integrand for IntegrandOnPanels<'_, '_> {
    fn value(&mut self, panel: usize, node: Option<usize>, alpha: f64, out: &mut [f64]) {
        match self.fill_moving_operands(panel, node, alpha) {
            Some(s) => self.evaluate_at(s, out),
            None => out.fill(f64::NAN),
        }
    }

    fn perturbed_value(&mut self, panel: usize, alpha: f64, out: &mut [f64]) -> bool {
        let Some(s) = self.fill_moving_operands(panel, None, alpha) else { return false };
        let trailing = self.compiled.trailing.iter().map(|trailing| trailing.operand);
        for operand in self.compiled.leading_operand.into_iter().chain(trailing) {
            for (index, value) in self.past.operands[operand].iter_mut().enumerate() {
                *value = perturb_by_ulps(*value, PERTURBATION_ULPS, operand * PERTURBATION_STRIDE + index);
            }
        }
        self.evaluate_at(s, out);
        true
    }
}

/// A convolution's integrand at all the Chebyshev points of a span of time, with the shape (time, value).
pub(super) struct IntegrandAtTimes<'a, 'past> {
    pub integrand: IntegrandOnPanels<'a, 'past>,
    /// Each time, and the offset b at that time.
    pub times_and_offsets: &'a [[f64; 2]],
    /// Those times, mapped to [-1, 1].
    pub points: &'a [f64],
    pub smoothness: &'a mut SmoothnessInTime,
}

/// How well a polynomial in t fits the integrand, at the values of α that have been met.
#[derive(Default)]
pub(super) struct SmoothnessInTime {
    /// The largest of the last two Chebyshev coefficients at any α.
    largest_tail: f64,
    /// The sum of the norms of the integrand at those α, and their number.
    sum_of_norms: f64,
    count: f64,
}

impl SmoothnessInTime {
    pub fn is_within(&self, tolerance: f64) -> bool {
        self.largest_tail * self.count <= tolerance * self.sum_of_norms
    }

    /// Takes the `values` at one α, at the Chebyshev `points` x_j.
    fn note(&mut self, values: &[f64], points: &[f64]) {
        let time_count = points.len();
        let len = values.len() / time_count;
        let degree = (time_count - 1) as f64;
        for entry in 0..len {
            // At these points, T_n is ±1 in turn, and T_(n-1) is x T_n.
            let mut tails = [0.0; 2];
            for (j, value) in values[entry..].iter().step_by(len).enumerate() {
                let term = barycentric_weight(j, time_count) * value / degree;
                tails[0] += term;
                tails[1] += term * points[j];
            }
            self.largest_tail = max_norm(&[self.largest_tail, tails[0], tails[1]]);
        }
        self.sum_of_norms += max_norm(values);
        self.count += 1.0;
    }
}

impl Integrand for IntegrandAtTimes<'_, '_> {
    fn value(&mut self, panel: usize, node: Option<usize>, alpha: f64, out: &mut [f64]) {
        self.integrand.fill_moving_operands(panel, node, alpha).expect("a convolution has no trailing operand");
        let len = out.len() / self.times_and_offsets.len();
        for (&[time, offset], out) in self.times_and_offsets.iter().zip(out.chunks_mut(len)) {
            self.integrand.now.time = time;
            self.integrand.evaluate_at((alpha - offset) / self.integrand.compiled.scale, out);
        }
        self.smoothness.note(out, self.points);
    }
}
