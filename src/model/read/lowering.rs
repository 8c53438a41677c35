//! The lowering of a syntax tree to a node of the expression graph.
//!
//! This file walks the tree and handles arithmetic. `names.rs` resolves names, and `calls.rs` applies functions,
//! operators and delays. Fields get the provisional numbering of `layout.rs`.

use super::scope::{FiniteSum, Scope, SumIndex};
use crate::error::{Error, Result};
use crate::expr::{Binary, Graph, Id, Op, Uses};
use crate::problem::PlacedText;
use crate::syntax::AxisPlace;
use crate::syntax::{Comparison, Name, ProductOperator, SyntaxKind, SyntaxNode};

impl Scope<'_> {
    /// Lowers `syntax`, which is a part of `text`. An error points at the part that is at fault.
    pub fn lower(&mut self, text: &PlacedText, syntax: &SyntaxNode) -> Result<Id> {
        let locate = |error: Error| located(error, text, syntax);
        self.count_summed_node().map_err(locate)?;
        if let Some(sum) = FiniteSum::recognise(syntax)
            && self.role_of("sum").is_none()
        {
            return self.lower_sum(text, syntax, &sum);
        }
        match &syntax.kind {
            SyntaxKind::Number(value) => Ok(self.graph.constant(*value)),
            SyntaxKind::Name(name) => self.resolve_name(name).map_err(locate),
            SyntaxKind::Sum(terms) => {
                let mut signed_terms = Vec::with_capacity(terms.len());
                for (sign, term) in terms {
                    signed_terms.push((*sign, self.lower(text, term)?));
                }
                Ok(self.graph.sum(signed_terms))
            }
            SyntaxKind::Product(factors) => {
                let mut product = Id::ONE;
                for (operation, factor) in factors {
                    let factor = self.lower(text, factor)?;
                    product = match operation {
                        ProductOperator::Multiply => self.graph.product(product, factor),
                        ProductOperator::Divide => self.graph.quotient(product, factor),
                    };
                }
                Ok(product)
            }
            SyntaxKind::Power(base, exponent) => {
                let base = self.lower(text, base)?;
                let exponent = self.lower(text, exponent)?;
                Ok(self.graph.power(base, exponent))
            }
            SyntaxKind::Compare(comparison, left, right) => {
                let left = self.lower(text, left)?;
                let right = self.lower(text, right)?;
                Ok(compare(&mut self.graph, *comparison, left, right))
            }
            SyntaxKind::Call(name, arguments) => {
                let arguments = self.lower_arguments(text, syntax, name, arguments)?;
                self.apply_call(name, &arguments).map_err(locate)
            }
            SyntaxKind::ValueAt { name, arguments, places } => {
                let arguments = self.lower_arguments(text, syntax, name, arguments)?;
                let function =
                    if arguments.is_empty() { self.resolve_name(name) } else { self.apply_call(name, &arguments) };
                let mut value = function.map_err(locate)?;
                for (index, AxisPlace { axis, position }) in places.iter().enumerate() {
                    if places[..index].iter().any(|earlier| earlier.axis == *axis) {
                        return Err(locate(Error::input(format!("`{}` is taken at `{axis}` twice", name.word))));
                    }
                    let position = self.lower(text, position)?;
                    value = self.value_at_position(&name.word, value, axis, position).map_err(locate)?;
                }
                Ok(value)
            }
        }
    }

    /// Lowers the term of `sum` once for each value of its index. `call` is the whole of it.
    fn lower_sum(&mut self, text: &PlacedText, call: &SyntaxNode, sum: &FiniteSum) -> Result<Id> {
        let name = self.index_of_sum(sum.index).map_err(|error| located(error, text, sum.index))?;
        let from = self.lower(text, sum.from)?;
        let to = self.lower(text, sum.to)?;
        let mut terms = Vec::new();
        for value in self.range_of_sum(from, to).map_err(|error| located(error, text, call))? {
            self.sum_indices.push(SumIndex { name: name.clone(), value });
            let term = self.lower(text, sum.term);
            self.sum_indices.pop();
            terms.push((1.0, term?));
        }
        Ok(self.graph.sum(terms))
    }

    /// Lowers the arguments of `call`. In the integrand of `integral(f, s, from, to)`, the variable s hides every
    /// other meaning of its name.
    fn lower_arguments(
        &mut self,
        text: &PlacedText,
        call: &SyntaxNode,
        name: &Name,
        arguments: &[SyntaxNode],
    ) -> Result<Vec<Id>> {
        let ("integral", [integrand, variable, from, to]) = (name.word.as_str(), arguments) else {
            return arguments.iter().map(|argument| self.lower(text, argument)).collect();
        };
        let variable = self.integration_variable(variable).map_err(|error| located(error, text, call))?;
        let outer_variable = self.bound_variable.replace(variable);
        let integrand = self.lower(text, integrand)?;
        self.bound_variable = outer_variable;
        let from = self.lower(text, from)?;
        let to = self.lower(text, to)?;

        // The graph has one node for all variables of integration, so it cannot tell an inner one from an outer one.
        let has_inner_integral = self.graph.contains_op(integrand, |op| *op == Op::Integral);
        let limits_use_outer_variable = self.graph.uses(from, Uses::SCALAR) || self.graph.uses(to, Uses::SCALAR);
        if has_inner_integral || limits_use_outer_variable {
            return Err(located(Error::input("integrals with limits cannot be nested"), text, call));
        }
        Ok(vec![integrand, Id::SCALAR_ARGUMENT, from, to])
    }

    /// The name in the second argument of an integral with limits.
    fn integration_variable(&self, argument: &SyntaxNode) -> Result<String> {
        match &argument.kind {
            SyntaxKind::Name(Name { word, primes: 0 }) if word != "t" && self.axis_named(word).is_none() => {
                Ok(word.clone())
            }
            _ => Err(Error::input("an integral with limits runs over a name of its own, not over t or an axis")
                .with_help(
                    "write integral(f) for the whole domain, or integral(x(t - s), s, 0, 1); \
                            along one axis x, write integral(f, x)",
                )),
        }
    }
}

/// Adds the key of `text` to the error, and points it at the part `syntax`.
fn located(error: Error, text: &PlacedText, syntax: &SyntaxNode) -> Error {
    error.with_context(&text.key).at(&text.place_of(syntax.span.clone()))
}

fn compare(graph: &mut Graph, comparison: Comparison, left: Id, right: Id) -> Id {
    match comparison {
        Comparison::Less => graph.binary(Binary::Less, left, right),
        Comparison::LessOrEqual => graph.binary(Binary::LessOrEqual, left, right),
        Comparison::Greater => graph.binary(Binary::Less, right, left),
        Comparison::GreaterOrEqual => graph.binary(Binary::LessOrEqual, right, left),
        Comparison::Equal => graph.binary(Binary::Equal, left, right),
        Comparison::NotEqual => graph.binary(Binary::NotEqual, left, right),
    }
}
