//! Tokens to a tree, by recursive descent.
//!
//! ```text
//! expression = sum [comparison sum]
//! sum        = [sign] product {sign product}
//! product    = signed {["*" | "/"] signed}
//! signed     = sign signed | atom ["^" signed | superscript]
//! atom       = number | name | name "(" arguments ")" | name "(" axis "=" expression ")" | "(" expression ")"
//! ```

mod refusals;

use super::lexer::{self, Kind, Token};
use super::mistakes::Context;
use super::{Factor, Form, Name, Syntax, builtins};
use crate::error::{Error, Result};

/// How deep brackets, calls, signs and exponents may nest. It bounds the stack of every walk over a tree.
pub(super) const MAX_NESTING: usize = 200;

/// Nodes and errors travel boxed, which keeps the frames of an unoptimised build small enough for [`MAX_NESTING`].
type Parsed<T = Box<Syntax>> = std::result::Result<T, Box<Error>>;

pub(super) struct Parser<'a> {
    context: Context<'a>,
    tokens: Vec<Token>,
    position: usize,
    depth: usize,
    /// Whether the innermost open bracket is a `|`.
    inside_bars: bool,
    /// The position just after the latest exponent of a `^`.
    after_exponent: Option<usize>,
}

impl<'a> Parser<'a> {
    pub fn new(context: Context<'a>) -> Result<Self> {
        let tokens = lexer::tokens(context)?;
        Ok(Self { context, tokens, position: 0, depth: 0, inside_bars: false, after_exponent: None })
    }

    pub fn whole_expression(mut self) -> Result<Syntax> {
        let expression = *self.expression().map_err(|error| *error)?;
        if self.peek(0) != &Kind::End {
            return Err(self.unexpected());
        }
        Ok(expression)
    }

    pub fn whole_equation(mut self) -> Result<(Syntax, Syntax)> {
        let left = *self.expression().map_err(|error| *error)?;
        if !self.eat(&Kind::Equals) {
            return Err(self.missing_equals(&left));
        }
        let right = *self.expression().map_err(|error| *error)?;
        match self.peek(0) {
            Kind::End => Ok((left, right)),
            Kind::Equals => Err(self.second_equals()),
            _ => Err(self.unexpected()),
        }
    }

    fn token(&self, ahead: usize) -> &Token {
        &self.tokens[(self.position + ahead).min(self.tokens.len() - 1)]
    }

    fn peek(&self, ahead: usize) -> &Kind {
        &self.token(ahead).kind
    }

    fn previous(&self) -> &Token {
        &self.tokens[self.position.saturating_sub(1)]
    }

    fn eat(&mut self, expected: &Kind) -> bool {
        let found = self.peek(0) == expected;
        self.position += usize::from(found);
        found
    }

    /// The node for the tokens from byte `start` to here.
    fn node(&self, start: usize, form: Form) -> Box<Syntax> {
        Box::new(Syntax { form, span: start..self.previous().span.end })
    }

    fn start(&self) -> usize {
        self.token(0).span.start
    }

    fn expression(&mut self) -> Parsed {
        let expression = self.comparison()?;
        let is_logic = matches!(self.peek(0), Kind::And | Kind::Or) || self.peek(0) == &Kind::Bar && !self.inside_bars;
        if is_logic { Err(self.logic(&expression).into()) } else { Ok(expression) }
    }

    fn comparison(&mut self) -> Parsed {
        let left = self.sum()?;
        let &Kind::Compare(comparison) = self.peek(0) else { return Ok(left) };
        self.position += 1;
        let right = self.sum()?;
        if let Kind::Compare(_) = self.peek(0) {
            return Err(self.chained_comparison(&left, &right).into());
        }
        Ok(self.node(left.span.start, Form::Compare(comparison, left, right)))
    }

    fn sign(&mut self) -> Option<f64> {
        if self.eat(&Kind::Minus) { Some(-1.0) } else { self.eat(&Kind::Plus).then_some(1.0) }
    }

    fn sum(&mut self) -> Parsed {
        let start = self.start();
        let mut terms = vec![(self.sign().unwrap_or(1.0), self.product()?)];
        while let Some(sign) = self.sign() {
            terms.push((sign, self.product()?));
        }
        if let [(1.0, _)] = terms[..] {
            return Ok(terms.remove(0).1);
        }
        Ok(self.node(start, Form::Sum(unboxed(terms))))
    }

    fn product(&mut self) -> Parsed {
        let start = self.start();
        let mut factors = vec![(Factor::Times, self.signed()?)];
        loop {
            let factor = if self.eat(&Kind::Times) {
                Factor::Times
            } else if self.eat(&Kind::Over) {
                Factor::Over
            } else if self.peek(0) == &Kind::Percent {
                return Err(self.remainder(start).into());
            } else if self.is_juxtaposed() {
                let (role, last) = &factors[factors.len() - 1];
                self.check_juxtaposition(*role, last)?;
                Factor::Times
            } else {
                break;
            };
            factors.push((factor, self.signed()?));
        }
        if factors.len() == 1 {
            return Ok(factors.remove(0).1);
        }
        Ok(self.node(start, Form::Product(unboxed(factors))))
    }

    /// Whether another factor follows with no sign between, as in `2u`.
    fn is_juxtaposed(&self) -> bool {
        match self.peek(0) {
            Kind::Number(_) | Kind::Name(_) | Kind::Open(_) | Kind::Fraction => true,
            // In `2|u|` the bar hugs what it opens; in `a | b` and `a || b` it was meant as "or".
            Kind::Bar => {
                !self.inside_bars
                    && matches!(self.previous().kind, Kind::Number(_) | Kind::Name(_))
                    && self.token(0).span.end == self.token(1).span.start
                    && self.peek(1) != &Kind::Bar
            }
            _ => false,
        }
    }

    /// Every recursion passes through here, so this is where nesting is counted.
    fn signed(&mut self) -> Parsed {
        if self.depth > MAX_NESTING {
            return Err(self.too_deep().into());
        }
        self.depth += 1;
        let start = self.start();
        let result = match self.sign() {
            Some(1.0) => self.signed(),
            Some(sign) => self.signed().map(|operand| self.node(start, Form::Sum(vec![(sign, *operand)]))),
            None => self.power(),
        };
        self.depth -= 1;
        result
    }

    fn power(&mut self) -> Parsed {
        let base = self.atom()?;
        let exponent = if self.eat(&Kind::Caret) {
            let exponent = self.signed()?;
            self.after_exponent = Some(self.position);
            exponent
        } else if let &Kind::Superscript(value) = self.peek(0) {
            let start = self.start();
            self.position += 1;
            let size = self.node(start, Form::Number(value.abs()));
            if value < 0.0 { self.node(start, Form::Sum(vec![(-1.0, *size)])) } else { size }
        } else {
            return Ok(base);
        };
        self.check_power(&base, &exponent)?;
        Ok(self.node(base.span.start, Form::Power(base, exponent)))
    }

    fn atom(&mut self) -> Parsed {
        let start = self.start();
        match self.peek(0) {
            &Kind::Number(value) => {
                self.position += 1;
                Ok(self.node(start, Form::Number(value)))
            }
            Kind::Name(name) => self.named(name.clone()),
            Kind::Open(_) => self.bracketed().map(|inside| self.node(start, inside.form)),
            Kind::Bar if !self.context.declares("abs") => self
                .bracketed()
                .map(|inside| self.node(start, Form::Call(Name { word: "abs".into(), primes: 0 }, vec![*inside]))),
            Kind::Fraction => self.fraction(),
            _ => Err(self.missing_operand().into()),
        }
    }

    fn fraction(&mut self) -> Parsed {
        let start = self.start();
        self.position += 1;
        let parts = vec![(Factor::Times, self.braced()?), (Factor::Over, self.braced()?)];
        Ok(self.node(start, Form::Product(unboxed(parts))))
    }

    /// One of the two parts of a `\frac`.
    fn braced(&mut self) -> Parsed {
        if self.peek(0) != &Kind::Open('{') {
            return Err(self.context.error(&self.token(0).span, "a fraction is written a/b or \\frac{a}{b}").into());
        }
        self.bracketed()
    }

    fn bracketed(&mut self) -> Parsed {
        self.enclosed(Self::expression)
    }

    /// Parses `content` between the bracket or bar that is next and its partner.
    fn enclosed<T>(&mut self, content: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let open = self.position;
        let close = match self.peek(0) {
            Kind::Open('(') => Kind::Close(')'),
            Kind::Open('[') => Kind::Close(']'),
            Kind::Open(_) => Kind::Close('}'),
            _ => Kind::Bar,
        };
        self.position += 1;
        let outer = std::mem::replace(&mut self.inside_bars, close == Kind::Bar);
        let content = content(self)?;
        self.inside_bars = outer;
        if self.eat(&close) { Ok(content) } else { Err(self.unclosed(open, &close).into()) }
    }

    /// A name, with its arguments if it is called.
    fn named(&mut self, mut name: Name) -> Parsed {
        let span = &self.token(0).span.clone();
        self.position += 1;
        let &Kind::Open(bracket) = self.peek(0) else { return Ok(self.node(span.start, Form::Name(name))) };
        if ["pi", "i", "t"].contains(&name.word.as_str()) && !self.context.declares(&name.word) && name.primes == 0 {
            // These cannot be called, so the bracket is the next factor.
            return Ok(self.node(span.start, Form::Name(name)));
        }
        match builtins::function(&name.word, self.context.declared) {
            Some(function) if bracket == '[' && function == "sqrt" && self.context.written(span).starts_with('\\') => {
                return Err(self.context.error(span, "a root of order n is written x^(1/n)").into());
            }
            Some(function) if name.primes == 0 => name.word = function,
            _ if bracket != '(' => return Err(self.subscript(span).into()),
            _ => {}
        }
        self.enclosed(|parser| parser.arguments(name)).map(|form| self.node(span.start, form))
    }

    fn arguments(&mut self, name: Name) -> Parsed<Form> {
        if let (Kind::Name(Name { word, primes: 0 }), Kind::Equals) = (self.peek(0), self.peek(1)) {
            let axis = word.clone();
            self.position += 2;
            return Ok(Form::At { name, axis, position: self.expression()? });
        }
        let mut arguments = Vec::new();
        if !matches!(self.peek(0), Kind::Close(_)) {
            arguments.push(*self.expression()?);
            while (builtins::takes_several(&name.word) || !self.is_decimal_comma()) && self.eat(&Kind::Comma) {
                arguments.push(*self.expression()?);
            }
        }
        Ok(Form::Call(name, arguments))
    }
}

fn unboxed<T>(parts: Vec<(T, Box<Syntax>)>) -> Vec<(T, Syntax)> {
    parts.into_iter().map(|(role, part)| (role, *part)).collect()
}
