//! Text to a syntax tree. Names are not resolved here.

use std::ops::Range;

/// An expression as written. `span` counts bytes of its [`Text`](crate::problem::Text).
#[derive(Clone, Debug)]
pub(crate) struct Syntax {
    pub form: Form,
    pub span: Range<usize>,
}

/// Sums and products are flat, so that only nesting, which is limited, makes a tree deep.
#[derive(Clone, Debug)]
pub(crate) enum Form {
    Number(f64),
    /// `u`, `u_xx`, `u''`.
    Name(Name),
    /// Terms with their signs, 1 or -1. `-a` is a sum of one term.
    Sum(Vec<(f64, Syntax)>),
    /// Factors from left to right; the first always multiplies.
    Product(Vec<(Factor, Syntax)>),
    Power(Box<Syntax>, Box<Syntax>),
    Compare(Comparison, Box<Syntax>, Box<Syntax>),
    /// A function, an operator or a delayed field.
    Call(Name, Vec<Syntax>),
    /// `u_x(x=1)`.
    At {
        name: Name,
        axis: String,
        position: Box<Syntax>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Name {
    pub word: String,
    pub primes: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Factor {
    Times,
    Over,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
}
