//! Derivatives written as fractions: `du/dt`, `d^2u/dt^2`, `∂²u/∂x∂y`.

use super::Name;
use super::lexer::Lexer;
use crate::error::Result;
use crate::problem::spelling::{continues_name, is_name, starts_name};

/// A fraction that has the shape of a derivative.
struct Fraction {
    /// `d` or `∂`.
    mark: char,
    order: usize,
    field: String,
    /// One letter for each differentiation.
    variables: String,
}

impl Lexer<'_> {
    /// The derivative that starts here. Without one, nothing is consumed.
    pub(super) fn leibniz(&mut self) -> Result<Option<Name>> {
        let start = self.position;
        let derivative = match self.fraction() {
            Some(fraction) => self.derivative(fraction, start)?,
            None => None,
        };
        if derivative.is_none() {
            self.position = start;
        }
        Ok(derivative)
    }

    fn fraction(&mut self) -> Option<Fraction> {
        let mark = Some(self.peek(0)).filter(|&mark| mark == 'd' || mark == '∂')?;
        self.position += 1;
        let raised = !continues_name(self.peek(0)) && self.peek(0) != ' ';
        let order = self.order()?;
        if raised || mark == '∂' {
            self.spaces();
        }
        let field = self.take_while(continues_name);
        self.spaces();
        self.eat("/").then_some(())?;
        self.spaces();
        let mut variables = String::new();
        while self.peek(0) == mark && starts_name(self.peek(1)) {
            let variable = self.peek(1);
            self.position += 2;
            variables.extend(std::iter::repeat_n(variable, self.order()?));
        }
        let complete = !variables.is_empty() && !continues_name(self.peek(0));
        (complete && (field.is_empty() || is_name(&field))).then_some(Fraction { mark, order, field, variables })
    }

    /// `^2` or `²`, one digit; 1 if there is neither.
    fn order(&mut self) -> Option<usize> {
        let digits = if self.eat("^") || self.eat("**") { self.digits() } else { self.superscript_digits() };
        if digits.is_empty() && !matches!(self.previous(), '^' | '*') {
            return Some(1);
        }
        digits.parse().ok().filter(|order| (1..=9).contains(order))
    }

    fn derivative(&self, fraction: Fraction, start: usize) -> Result<Option<Name>> {
        let Fraction { mark, order, field, variables } = fraction;
        let (context, span) = (self.context, self.span(start));
        let in_time = variables.chars().all(|variable| variable == 't');
        let is_quotient = mark == 'd' && context.declares(&format!("d{field}"))
            || variables.chars().any(|variable| variable != 't' && !context.declares(&variable.to_string()));
        if is_quotient {
            return Ok(None);
        }
        if field.is_empty() {
            let help = "write u' or u_t for a field, and dx(f) for a derivative of any expression along x";
            return Err(context.error(&span, "a derivative needs its field on top, as in du/dt").with_help(help));
        }
        let hidden = variables.chars().map(|variable| format!("{mark}{variable}")).find(|word| context.declares(word));
        if !context.declares(&field) {
            if !in_time || hidden.is_some() {
                return Ok(None);
            }
            let help = format!("give `{field}` a value under [initial] or [history]");
            return Err(context
                .error(&span, format_args!("this reads as a derivative of `{field}`, which has no initial data"))
                .with_help(help));
        }
        let name = if in_time {
            Name { word: field, primes: variables.len() }
        } else {
            Name { word: format!("{field}_{variables}"), primes: 0 }
        };
        if let Some(word) = hidden {
            let message = format!("this is no derivative, because the problem declares `{word}`");
            return Err(context.mend(&span, message, &name.to_string()));
        }
        if order != variables.chars().count() {
            return Err(context.mend(&span, "the orders above and below the line differ", &name.to_string()));
        }
        if !in_time && context.declares(&name.word) {
            let message = format!("this derivative would be `{name}`, which the problem declares as something else");
            return Err(context.error(&span, message).with_help("give the declared one another name"));
        }
        Ok(Some(name))
    }
}
