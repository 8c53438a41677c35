//! Expressions as a graph with shared terms: simplification, calculus, and compilation to a block-wise program.

mod block;
mod calculus;
mod complex;
mod elementary;
mod function;
mod graph;
mod linear;
mod print;
mod program;
mod simplify;
mod switches;

pub(crate) use block::Arena;
pub(crate) use complex::RealForm;
pub(crate) use function::{Binary, Unary, legendre_derivative};
pub(crate) use graph::{Graph, Id, Op, Reduction, Uses};
pub(crate) use linear::{Chain, Link, Reach, Term, order_of};
pub(crate) use print::Names;
pub(crate) use program::{Program, Role};
pub(crate) use switches::Switch;
