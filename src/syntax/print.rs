//! A tree to text that parses back to the same tree.

use std::fmt::{Display, Formatter, Result};

use super::{Comparison, Factor, Form, Name, Syntax};

/// How tightly a form holds together; a looser one needs brackets inside a tighter one.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Binding {
    Comparison,
    Sum,
    Product,
    Power,
    Atom,
}

/// An operand, in brackets if it binds less tightly than its place needs.
struct Operand<'a>(&'a Syntax, Binding);

impl Display for Operand<'_> {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> Result {
        let Operand(syntax, needed) = *self;
        let binding = match syntax.form {
            Form::Compare(..) => Binding::Comparison,
            Form::Sum(_) => Binding::Sum,
            Form::Product(_) => Binding::Product,
            Form::Power(..) => Binding::Power,
            Form::Number(_) | Form::Name(_) | Form::Call(..) | Form::At { .. } => Binding::Atom,
        };
        if binding < needed { write!(formatter, "({syntax})") } else { syntax.fmt(formatter) }
    }
}

impl Display for Syntax {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> Result {
        match &self.form {
            Form::Number(value) if *value == 0.0 || (1e-4..1e15).contains(value) => write!(formatter, "{value}"),
            Form::Number(value) => write!(formatter, "{value:e}"),
            Form::Name(name) => name.fmt(formatter),
            Form::Sum(terms) => terms.iter().enumerate().try_for_each(|(index, (sign, term))| {
                let sign = match (index, *sign < 0.0) {
                    (0, false) => "",
                    (0, true) => "-",
                    (_, false) => " + ",
                    (_, true) => " - ",
                };
                write!(formatter, "{sign}{}", Operand(term, Binding::Product))
            }),
            Form::Product(factors) => factors.iter().enumerate().try_for_each(|(index, (role, factor))| {
                let operator = match (index, role) {
                    (0, _) => "",
                    (_, Factor::Times) => "*",
                    (_, Factor::Over) if looks_like_derivative(&factors[index - 1].1, factor) => {
                        return write!(formatter, "/({factor})");
                    }
                    (_, Factor::Over) => "/",
                };
                write!(formatter, "{operator}{}", Operand(factor, Binding::Power))
            }),
            Form::Power(base, exponent) => {
                write!(formatter, "{}^{}", Operand(base, Binding::Atom), Operand(exponent, Binding::Power))
            }
            Form::Compare(comparison, left, right) => {
                write!(formatter, "{} {comparison} {}", Operand(left, Binding::Sum), Operand(right, Binding::Sum))
            }
            Form::Call(name, arguments) => {
                write!(formatter, "{name}(")?;
                for (index, argument) in arguments.iter().enumerate() {
                    write!(formatter, "{}{argument}", if index == 0 { "" } else { ", " })?;
                }
                formatter.write_str(")")
            }
            Form::At { name, axis, position } => write!(formatter, "{name}({axis}={position})"),
        }
    }
}

/// Whether `above/below` could be read as a derivative such as `du/dt`.
fn looks_like_derivative(above: &Syntax, below: &Syntax) -> bool {
    fn has_differential(syntax: &Syntax) -> bool {
        match &syntax.form {
            Form::Name(name) | Form::Call(name, _) | Form::At { name, .. } => name.word.starts_with('d'),
            Form::Power(base, exponent) => has_differential(base) || has_differential(exponent),
            _ => false,
        }
    }
    has_differential(above) && has_differential(below)
}

impl Display for Name {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> Result {
        write!(formatter, "{}{}", self.word, "'".repeat(self.primes))
    }
}

impl Display for Comparison {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> Result {
        formatter.write_str(match self {
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
            Self::Equal => "==",
            Self::NotEqual => "!=",
        })
    }
}
