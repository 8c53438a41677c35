//! What the parser refuses, and how it shows the mended text. A few of these read on to learn what was meant.

use std::ops::Range;

use super::{MAX_NESTING, Parsed, Parser};
use crate::error::Error;
use crate::syntax::lexer::Kind;
use crate::syntax::{Comparison, Factor, Form, Syntax, builtins};

impl<'a> Parser<'a> {
    fn written(&self, span: &Range<usize>) -> &'a str {
        self.context.written(span)
    }

    fn is_function(&self, syntax: &Syntax) -> bool {
        matches!(&syntax.form, Form::Name(name) if builtins::function(&name.word, self.context.declared).is_some())
    }

    /// Whether the next token is a comma with digits hard on both sides.
    pub(super) fn is_decimal_comma(&self) -> bool {
        let (before, comma, after) = (self.previous(), self.token(0), self.token(1));
        matches!((&before.kind, &comma.kind, &after.kind), (Kind::Number(_), Kind::Comma, Kind::Number(_)))
            && before.span.end == comma.span.start
            && comma.span.end == after.span.start
    }

    /// For a token that cannot follow a complete expression.
    #[cold]
    pub(super) fn unexpected(&self) -> Error {
        let span = &self.token(0).span;
        let unexpected = || self.context.error(span, format_args!("unexpected `{}`", self.written(span)));
        match self.peek(0) {
            _ if self.is_decimal_comma() => self.context.mend(span, "the decimal mark is a point, not a comma", "."),
            Kind::Close(bracket) => self.context.mend(span, format_args!("this `{bracket}` closes no bracket"), ""),
            Kind::Equals => {
                unexpected().with_help("an expression has no `=`; a comparison is written `==`, `<=` or `>=`")
            }
            Kind::Comma => unexpected().with_help("a comma only parts the arguments of a function"),
            Kind::Caret | Kind::Superscript(_) => unexpected().with_help("a power of a power needs brackets: (u^2)^3"),
            _ => unexpected(),
        }
    }

    #[cold]
    pub(super) fn missing_operand(&self) -> Error {
        let span = &self.token(0).span;
        match self.peek(0) {
            Kind::End if self.position == 0 => self.context.error(span, "the expression is empty"),
            Kind::End => {
                let last = &self.previous().span;
                self.context.error(last, format_args!("something is missing after `{}`", self.written(last)))
            }
            _ => self
                .context
                .error(span, format_args!("expected a number, a name or `(` before `{}`", self.written(span))),
        }
    }

    #[cold]
    pub(super) fn unclosed(&self, open: usize, close: &Kind) -> Error {
        let (open, here) = (&self.tokens[open].span, &self.token(0).span);
        let close = if let Kind::Close(bracket) = close { bracket.to_string() } else { "|".into() };
        let depth = self.tokens.iter().map(|token| match token.kind {
            Kind::Open(_) => 1,
            Kind::Close(_) => -1,
            _ => 0,
        });
        match self.peek(0) {
            Kind::Equals if close != "|" && depth.sum::<i64>() == 0 => {
                let error = self.context.error(here, "`=` cannot stand inside these brackets");
                error.with_help("compare with `==`; a value at a wall follows a name, as in `u_x(x=1)`")
            }
            Kind::End | Kind::Equals => {
                let end = self.previous().span.end;
                let error = self.context.error(open, format_args!("this `{}` is never closed", self.written(open)));
                error.with_help(self.context.mended(&(end..end), &close))
            }
            Kind::Close(other) => {
                self.context.mend(here, format_args!("`{}` is closed by `{other}`", self.written(open)), &close)
            }
            _ => self.unexpected(),
        }
    }

    #[cold]
    pub(super) fn missing_equals(&self, left: &Syntax) -> Error {
        if self.peek(0) != &Kind::End {
            return self.unexpected();
        }
        let double = self.tokens.iter().find(|token| token.kind == Kind::Compare(Comparison::Equal));
        match (double, &left.form) {
            (Some(token), Form::Compare(..)) => {
                self.context.mend(&token.span, "an equation has one `=`, not `==`", "=")
            }
            _ => self.context.error(&left.span, "there is no `=`").with_help("give both sides, as in u_t = u_xx"),
        }
    }

    #[cold]
    pub(super) fn second_equals(&self) -> Error {
        let help = "give each equation a string of its own: [\"u' = v\", \"v' = -u\"]";
        self.context.error(&self.token(0).span, "there is more than one `=`").with_help(help)
    }

    #[cold]
    pub(super) fn too_deep(&self) -> Error {
        let message = format!("brackets, signs and powers are nested more than {MAX_NESTING} deep");
        self.context.error(&self.token(0).span, message).with_help("name the inner parts under [definitions]")
    }

    /// `a < b < c`.
    #[cold]
    pub(super) fn chained_comparison(&mut self, left: &Syntax, middle: &Syntax) -> Error {
        let second = self.token(0).span.clone();
        self.position += 1;
        self.sum().map_or_else(
            |error| *error,
            |right| {
                let [first, last] = [left.span.start..middle.span.end, middle.span.start..right.span.end];
                let both = format!("({})*({})", self.written(&first), self.written(&last));
                let help = self.context.mended(&(first.start..last.end), &both);
                self.context.error(&second, "comparisons cannot be chained").with_help(help)
            },
        )
    }

    /// `a && b`, `a || b`.
    #[cold]
    pub(super) fn logic(&mut self, left: &Syntax) -> Error {
        let (is_and, start) = (self.peek(0) == &Kind::And, self.start());
        self.position += 1;
        self.eat(&Kind::Bar);
        let operator = start..self.previous().span.end;
        let error = self.context.error(&operator, format_args!("`{}` is not an operator", self.written(&operator)));
        let Ok(right) = self.comparison() else { return error };
        let (first, second) = (self.written(&left.span), self.written(&right.span));
        let both = if is_and { format!("({first})*({second})") } else { format!("max({first}, {second})") };
        error.with_help(self.context.mended(&(left.span.start..right.span.end), &both))
    }

    /// `a % b`, where `a` starts at byte `start`.
    #[cold]
    pub(super) fn remainder(&mut self, start: usize) -> Error {
        let left = self.written(&(start..self.previous().span.end));
        let percent = self.token(0).span.clone();
        self.position += 1;
        let help = match self.signed() {
            Ok(right) => {
                self.context.mended(&(start..right.span.end), &format!("mod({left}, {})", self.written(&right.span)))
            }
            Err(_) => self.context.mended(&percent, "/100"),
        };
        self.context.error(&percent, "`%` is not an operator").with_help(help)
    }

    /// `u[1]`, which may be an index, a delay or a product.
    #[cold]
    pub(super) fn subscript(&mut self, name: &Range<usize>) -> Error {
        self.bracketed().map_or_else(
            |error| *error,
            |inside| {
                let span = name.start..self.previous().span.end;
                let (name, inside) = (self.written(name), self.written(&inside.span));
                let product = self.context.mended(&span, &format!("{name}*({inside})"));
                let help =
                    format!("{product} for a product; a delay takes round brackets, and a name such as u_1 none");
                self.context
                    .error(&span, "this bracket after a name may be an index, a delay or a product")
                    .with_help(help)
            },
        )
    }

    /// Refuses `sin^2(x)`, and `2i^2`, which is `(2i)^2` in languages that have imaginary literals.
    pub(super) fn check_power(&mut self, base: &Syntax, exponent: &Syntax) -> Parsed<()> {
        if self.is_function(base) && matches!(self.peek(0), Kind::Open(_) | Kind::Name(_)) {
            let argument = if let Kind::Open(_) = self.peek(0) { self.bracketed()? } else { self.atom()? };
            let (function, argument) = (self.written(&base.span), self.written(&argument.span));
            let span = base.span.start..self.previous().span.end;
            let message =
                "a power of a function goes after its argument, and an inverse has its own name, such as asin";
            return Err(self
                .context
                .mend(&span, message, &format!("{function}({argument})^{}", exponent_text(exponent)))
                .into());
        }
        let is_unit = matches!(&base.form, Form::Name(name) if name.word == "i") && !self.context.declares("i");
        if is_unit && self.written(&(0..base.span.start)).ends_with(|last: char| last.is_ascii_digit()) {
            return Err(self
                .context
                .mend(&base.span, "it is unclear whether the power takes in the number", "*i")
                .into());
        }
        Ok(())
    }

    /// Accepts a factor that follows `last` with no `*` only where it has one meaning.
    pub(super) fn check_juxtaposition(&mut self, role: Factor, last: &Syntax) -> Parsed<()> {
        if self.is_function(last) {
            return Err(self.missing_brackets(last).into());
        }
        if let Some(error) = self.missing_operator() {
            return Err(error.into());
        }
        let in_exponent = self.after_exponent == Some(self.position) && self.previous().kind != Kind::Close('}');
        if role == Factor::Times && !in_exponent {
            return Ok(());
        }
        let gap = self.previous().span.end..self.start();
        let factor = self.signed()?;
        Err(self.unclear_reach(last, &gap, &factor, in_exponent).into())
    }

    /// `sin x`.
    #[cold]
    fn missing_brackets(&mut self, function: &Syntax) -> Error {
        // In `sin sin sin x` this recurs without passing through `signed`.
        self.depth += 1;
        self.product().map_or_else(
            |error| *error,
            |argument| {
                let name = self.written(&function.span);
                let mended = format!("{}({})", name.replace('√', "sqrt"), self.written(&argument.span));
                let message = format!("`{name}` needs brackets around its argument");
                self.context.mend(&(function.span.start..argument.span.end), message, &mended)
            },
        )
    }

    /// `1_000`, `u 2`, `|u|v`, or two lines run together.
    fn missing_operator(&self) -> Option<Error> {
        let (gap, span) = (self.previous().span.end..self.start(), &self.token(0).span);
        let next = self.written(span);
        let (message, help) = if next.starts_with('_') {
            let help = "a number has no underscores, and a suffix follows a name directly: u_x, u_xt, dx(u + v)";
            (format!("unexpected `{next}`"), help.into())
        } else if matches!(self.peek(0), Kind::Number(_)) || self.previous().kind == Kind::Bar {
            (format!("an operator is missing before `{next}`"), self.context.mended(&gap, "*"))
        } else if self.written(&gap).contains('\n') {
            let help = "put `*` between two factors, and give each equation a string of its own";
            ("an operator is missing between two lines".into(), help.into())
        } else {
            return None;
        };
        Some(self.context.error(span, message).with_help(help))
    }

    /// `1/2u` and `2^3u`, where `gap` parts `last` from `factor`.
    #[cold]
    fn unclear_reach(&self, last: &Syntax, gap: &Range<usize>, factor: &Syntax, in_exponent: bool) -> Error {
        let (part, inner) = match &last.form {
            Form::Power(_, exponent) if in_exponent => ("exponent", &exponent.span),
            _ => (if in_exponent { "exponent" } else { "divisor" }, &last.span),
        };
        let written = self.written(&factor.span);
        let grouped =
            self.context.mended(&(inner.start..factor.span.end), &format!("({}*{written})", self.written(inner)));
        let help = format!("{} or {grouped}", self.context.mended(gap, "*"));
        self.context
            .error(&factor.span, format_args!("it is unclear whether `{written}` belongs to the {part}"))
            .with_help(help)
    }
}

fn exponent_text(exponent: &Syntax) -> String {
    if let Form::Number(_) | Form::Name(_) = exponent.form { exponent.to_string() } else { format!("({exponent})") }
}
