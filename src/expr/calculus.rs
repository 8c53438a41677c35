//! Differentiation by the chain rule.

use std::f64::consts::{FRAC_2_SQRT_PI, LOG10_E};

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Id, Op, Reduction, Unary, Uses, legendre_derivative};

/// Formulas of more nodes than this are differentiated on the grid, since each derivative multiplies their size.
const LARGEST_FORMULA: usize = 2000;

impl Graph {
    /// The derivatives of `roots`, given those of the leaves. Jumps are ignored.
    pub fn differentiate(&mut self, roots: &[Id], mut of_leaf: impl FnMut(&mut Graph, Id) -> Id) -> Vec<Id> {
        let mut slopes: FxHashMap<Id, Id> = FxHashMap::default();
        for id in self.reachable(roots) {
            let inner: Vec<Id> = self.arguments(id).iter().map(|argument| slopes[argument]).collect();
            let slope = if inner.is_empty() {
                of_leaf(self, id)
            } else if inner.iter().all(|&slope| slope == Id::ZERO) {
                Id::ZERO
            } else {
                self.chain_rule(id, &inner)
            };
            slopes.insert(id, slope);
        }
        roots.iter().map(|root| slopes[root]).collect()
    }

    pub fn partial(&mut self, root: Id, leaf: Id) -> Id {
        self.differentiate(&[root], |_, id| if id == leaf { Id::ONE } else { Id::ZERO })[0]
    }

    /// A derivative along an axis: by formula for a smooth given function, which then need not be periodic.
    pub fn best_derivative(&mut self, axis: usize, order: u32, mut of: Id) -> Id {
        let coordinate = self.leaf(Op::Axis(axis));
        for done in 0..order {
            let on_grid = Uses::STATE | Uses::NONLOCAL | Uses::SAMPLES | Uses::ROUGH;
            if self.uses(of, on_grid) || self.reachable(&[of]).len() > LARGEST_FORMULA {
                return self.derivative_along(axis, order - done, of);
            }
            of = self.partial(of, coordinate);
        }
        of
    }

    fn chain_rule(&mut self, id: Id, slopes: &[Id]) -> Id {
        let arguments = self.arguments(id).to_vec();
        let (a, da) = (arguments[0], slopes[0]);
        let (b, db) = (*arguments.last().unwrap_or(&a), *slopes.last().unwrap_or(&da));
        match self.op(id).clone() {
            Op::Product => self.dot([(da, b), (a, db)]),
            Op::Quotient => {
                let carried = self.product(id, db);
                let numerator = self.subtract(da, carried);
                self.quotient(numerator, b)
            }
            Op::Power => {
                let lower = self.subtract(b, Id::ONE);
                let lowered = self.power(a, lower);
                let by_base = self.product(b, lowered);
                let log = if db == Id::ZERO { Id::ZERO } else { self.unary(Unary::Log, a) };
                let by_exponent = self.product(id, log);
                self.dot([(by_base, da), (by_exponent, db)])
            }
            Op::Unary(function @ (Unary::Conj | Unary::Real | Unary::Imag)) => self.unary(function, da),
            Op::Unary(function) => {
                let outer = self.outer_derivative(function, a, id);
                self.product(outer, da)
            }
            Op::Binary(function) => self.binary_derivative(function, id, [a, b], [da, db]),
            Op::If => self.choose(a, slopes[1], db),
            Op::Legendre(series) => {
                let series: Vec<f64> = series.iter().map(|coefficient| coefficient.0.re).collect();
                let outer = self.legendre(&legendre_derivative(&series), a);
                self.product(outer, da)
            }
            Op::Multiplier => self.make(Op::Multiplier, &[a, arguments[1], db]),
            Op::Reduce(Reduction::Max | Reduction::Min) => {
                // The slope where the extreme is taken.
                let there = self.binary(Binary::Equal, a, id);
                let slope_there = self.product(there, da);
                let [total, share] = [slope_there, there].map(|f| self.make(Op::Reduce(Reduction::Mean), &[f]));
                self.quotient(total, share)
            }
            linear => self.make(linear, slopes),
        }
    }

    /// Σ a b
    pub fn dot<const N: usize>(&mut self, pairs: [(Id, Id); N]) -> Id {
        let products = pairs.map(|(a, b)| (1.0, self.product(a, b)));
        self.sum(products)
    }

    /// f'(x), given x and y = f(x).
    fn outer_derivative(&mut self, function: Unary, x: Id, y: Id) -> Id {
        let mut of_square = |base: Id, sign: f64, exponent: f64| {
            let square = self.power_of(base, 2.0);
            let sum = self.sum([(1.0, Id::ONE), (sign, square)]);
            self.power_of(sum, exponent)
        };
        let (factor, rest) = match function {
            Unary::Tan => (1.0, of_square(y, 1.0, 1.0)),
            Unary::Tanh => (1.0, of_square(y, -1.0, 1.0)),
            Unary::Asin => (1.0, of_square(x, -1.0, -0.5)),
            Unary::Acos => (-1.0, of_square(x, -1.0, -0.5)),
            Unary::Atan => (1.0, of_square(x, 1.0, -1.0)),
            Unary::Asinh => (1.0, of_square(x, 1.0, -0.5)),
            Unary::Sin => (1.0, self.unary(Unary::Cos, x)),
            Unary::Cos => (-1.0, self.unary(Unary::Sin, x)),
            Unary::Sinh => (1.0, self.unary(Unary::Cosh, x)),
            Unary::Cosh => (1.0, self.unary(Unary::Sinh, x)),
            Unary::Sech => {
                let tanh = self.unary(Unary::Tanh, x);
                (-1.0, self.product(y, tanh))
            }
            Unary::Exp => (1.0, y),
            Unary::Log => (1.0, self.quotient(Id::ONE, x)),
            Unary::Log10 => (LOG10_E, self.quotient(Id::ONE, x)),
            Unary::Sqrt => (0.5, self.quotient(Id::ONE, y)),
            Unary::Abs => (1.0, self.unary(Unary::Sign, x)),
            Unary::Erf => {
                let square = self.power_of(x, 2.0);
                let exponent = self.scale(-1.0, square);
                (FRAC_2_SQRT_PI, self.unary(Unary::Exp, exponent))
            }
            Unary::Sign | Unary::Floor | Unary::Arg | Unary::Imag => (0.0, Id::ZERO),
            Unary::Conj | Unary::Real => (1.0, Id::ONE),
        };
        self.scale(factor, rest)
    }

    fn binary_derivative(&mut self, function: Binary, value: Id, [a, b]: [Id; 2], [da, db]: [Id; 2]) -> Id {
        let (numerator, divisor) = match function {
            Binary::Atan2 => {
                let minus_a = self.scale(-1.0, a);
                (self.dot([(b, da), (minus_a, db)]), self.dot([(a, a), (b, b)]))
            }
            Binary::Hypot => (self.dot([(a, da), (b, db)]), value),
            Binary::Mod => {
                let ratio = self.quotient(a, b);
                let count = self.unary(Unary::Floor, ratio);
                let carried = self.product(count, db);
                return self.subtract(da, carried);
            }
            Binary::Min | Binary::Max => {
                let less = self.binary(Binary::Less, a, b);
                return if function == Binary::Min { self.choose(less, da, db) } else { self.choose(less, db, da) };
            }
            _ => return Id::ZERO,
        };
        let slope = self.quotient(numerator, divisor);
        self.unless_zero(divisor, slope)
    }
}
