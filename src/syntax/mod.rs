//! Parses the text of an expression or an equation into a syntax tree. Names are not resolved here.
//!
//! The `lexer` cuts the text into `token`s, and the `parser` builds the `tree` from them. Both accept what is pasted
//! from a paper or another language if it has one meaning. Otherwise they refuse it, and show the text corrected.
//! docs/input-forms.md lists both kinds.

mod builtins;
mod context;
mod lexer;
mod parser;
mod print;
#[cfg(test)]
mod tests;
mod token;
mod tree;

pub(crate) use builtins::FUNCTIONS;
pub(crate) use lexer::parse_name;
pub(crate) use parser::{parse_equation, parse_expression};
pub(crate) use print::Precedence;
pub(crate) use tree::{AxisPlace, Comparison, EquationSyntax, Name, ProductOperator, SyntaxKind, SyntaxNode};
