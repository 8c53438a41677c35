//! Text to tokens. Pasted and foreign spellings become the plain ones here.

use std::ops::Range;

use super::mistakes::Context;
use super::{Comparison, Name, builtins};
use crate::error::Result;
use crate::problem::spelling::{self, continues_name, starts_name};

const SUPERSCRIPT_DIGITS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";
const MODULES: &[&str] = &["np", "numpy", "math", "cmath", "Math"];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    Number(f64),
    Name(Name),
    /// `²` or `⁻¹`.
    Superscript(f64),
    Plus,
    Minus,
    Times,
    Over,
    Caret,
    Percent,
    Open(char),
    Close(char),
    Bar,
    Comma,
    Equals,
    Compare(Comparison),
    And,
    Or,
    /// LaTeX's `\frac`.
    Fraction,
    End,
}

#[derive(Clone, Debug)]
pub(super) struct Token {
    pub kind: Kind,
    pub span: Range<usize>,
}

pub(super) struct Lexer<'a> {
    pub context: Context<'a>,
    /// The visible characters in their plain forms, each with its offset in the text.
    characters: Vec<(usize, char)>,
    pub position: usize,
}

/// The tokens of the text, the last of which is [`Kind::End`].
pub(super) fn tokens(context: Context) -> Result<Vec<Token>> {
    let text = &context.text.text;
    let visible = text.char_indices().filter(|&(_, character)| !spelling::is_invisible(character));
    let characters = visible.map(|(offset, character)| (offset, plain(character))).collect();
    let mut lexer = Lexer { context, characters, position: 0 };
    let mut tokens = Vec::new();
    loop {
        lexer.spaces();
        let start = lexer.position;
        if start == lexer.characters.len() {
            let end = tokens.last().map_or(0, |last: &Token| last.span.end);
            tokens.push(Token { kind: Kind::End, span: end..end });
            return Ok(tokens);
        }
        if let Some(kind) = lexer.token()? {
            tokens.push(Token { kind, span: lexer.span(start) });
        }
    }
}

fn plain(character: char) -> char {
    match character {
        '⋅' | '∙' | '•' | '×' | '∗' | '＊' => '*',
        '÷' | '∕' | '⁄' => '/',
        _ if spelling::is_minus(character) => '-',
        _ if spelling::primes(character) == 1 => '\'',
        _ if character.is_whitespace() => ' ',
        _ => spelling::plain_letter(character),
    }
}

fn superscript_digit(character: char) -> Option<char> {
    SUPERSCRIPT_DIGITS.chars().zip('0'..='9').find(|&(raised, _)| raised == character).map(|(_, digit)| digit)
}

impl Lexer<'_> {
    /// The character `ahead` of the next one, or NUL past the end.
    pub fn peek(&self, ahead: usize) -> char {
        self.characters.get(self.position + ahead).map_or('\0', |&(_, character)| character)
    }

    /// The character before the next one, or NUL at the start.
    pub fn previous(&self) -> char {
        self.position.checked_sub(1).map_or('\0', |index| self.characters[index].1)
    }

    pub fn eat(&mut self, expected: &str) -> bool {
        let found = expected.chars().enumerate().all(|(ahead, character)| self.peek(ahead) == character);
        if found {
            self.position += expected.chars().count();
        }
        found
    }

    pub fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> String {
        let mut taken = String::new();
        while wanted(self.peek(0)) {
            taken.push(self.peek(0));
            self.position += 1;
        }
        taken
    }

    pub fn spaces(&mut self) {
        while self.eat(" ") {}
    }

    pub fn digits(&mut self) -> String {
        self.take_while(|character| character.is_ascii_digit())
    }

    pub fn superscript_digits(&mut self) -> String {
        self.take_while(|character| superscript_digit(character).is_some())
            .chars()
            .filter_map(superscript_digit)
            .collect()
    }

    /// The bytes of the text from character `start` to here.
    pub fn span(&self, start: usize) -> Range<usize> {
        let offset =
            |index| self.characters.get(index).map_or(self.context.text.text.len(), |&(at, _): &(usize, char)| at);
        offset(start)..offset(self.position)
    }

    /// The next token, or none for what only affects the look, such as `\left`.
    fn token(&mut self) -> Result<Option<Kind>> {
        let (start, first) = (self.position, self.peek(0));
        let kind = if first.is_ascii_digit() || first == '.' && self.peek(1).is_ascii_digit() {
            self.number()?
        } else if let Some(derivative) = self.leibniz()? {
            Kind::Name(derivative)
        } else if starts_name(first) {
            self.word()?
        } else if self.eat("\\") {
            return self.command(start);
        } else if first == '⁻' || first == '⁺' || superscript_digit(first).is_some() {
            self.position += usize::from(first == '⁻' || first == '⁺');
            let size: Option<f64> = self.superscript_digits().parse().ok().filter(|size: &f64| size.is_finite());
            let size = size.ok_or_else(|| self.context.mend(&self.span(start), "this exponent is no number", "^"))?;
            Kind::Superscript(if first == '⁻' { -size } else { size })
        } else {
            self.symbol()?
        };
        Ok(Some(kind))
    }

    fn symbol(&mut self) -> Result<Kind> {
        use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        let (start, first) = (self.position, self.peek(0));
        self.position += 1;
        Ok(match first {
            '+' => Kind::Plus,
            '-' => Kind::Minus,
            '*' if self.eat("*") => Kind::Caret,
            '*' | '·' => Kind::Times,
            '/' if self.eat("/") => {
                return Err(self
                    .context
                    .error(&self.span(start), "unexpected `//`")
                    .with_help("write a/b or floor(a/b)"));
            }
            '/' => Kind::Over,
            '^' => Kind::Caret,
            '.' if self.eat("*") => Kind::Times,
            '.' if self.eat("/") => Kind::Over,
            '.' if self.eat("^") => Kind::Caret,
            '%' => Kind::Percent,
            '(' | '[' | '{' => Kind::Open(first),
            ')' | ']' | '}' => Kind::Close(first),
            '|' => Kind::Bar,
            ',' => Kind::Comma,
            '=' if self.eat("=") => Kind::Compare(Equal),
            '=' => Kind::Equals,
            '<' if self.eat("=") => Kind::Compare(LessOrEqual),
            '>' if self.eat("=") => Kind::Compare(GreaterOrEqual),
            '!' | '~' if self.eat("=") => Kind::Compare(NotEqual),
            '<' => Kind::Compare(Less),
            '>' => Kind::Compare(Greater),
            '≤' | '⩽' => Kind::Compare(LessOrEqual),
            '≥' | '⩾' => Kind::Compare(GreaterOrEqual),
            '≠' => Kind::Compare(NotEqual),
            '&' | '∧' => {
                self.eat("&");
                Kind::And
            }
            '∨' => Kind::Or,
            '√' if !self.context.declares("sqrt") => Kind::Name(Name { word: "sqrt".into(), primes: 0 }),
            _ => return Err(self.context.stray(&self.span(start), first)),
        })
    }

    fn number(&mut self) -> Result<Kind> {
        let (start, is_exponent) = (self.position, self.previous() == '^');
        let mut text = self.digits();
        let power_of_ten = self.peek(1) == '1' && self.peek(2) == '0' && !self.peek(3).is_ascii_digit();
        if self.peek(0) == '·' && self.peek(1).is_ascii_digit() && !power_of_ten && !is_exponent {
            self.position += 1;
            let after = self.digits();
            let span = self.span(start);
            let help = format!("{} or `{text}.{after}`", self.context.mended(&span, &format!("{text}*{after}")));
            return Err(self
                .context
                .error(&span, "a dot between digits may be a product or a decimal mark")
                .with_help(help));
        }
        if self.eat(".") {
            text = format!("{text}.{}", self.digits());
        }
        let (marker, signed) = (self.peek(0), matches!(self.peek(1), '+' | '-'));
        if matches!(marker, 'e' | 'E' | 'd' | 'D') && self.peek(1 + usize::from(signed)).is_ascii_digit() {
            let sign = if signed { self.peek(1).to_string() } else { String::new() };
            self.position += 1 + usize::from(signed);
            let exponent = sign + &self.digits();
            let name = if signed { marker.to_string() } else { format!("{marker}{exponent}") };
            if matches!(marker, 'd' | 'D') && self.context.declares(&name) {
                let span = self.span(start);
                let product = self.context.mended(&span, &format!("{text}*{marker}{exponent}"));
                let message = format!("this may be a number in Fortran's style or a product with `{name}`");
                return Err(self.context.error(&span, message).with_help(format!("{product} or `{text}e{exponent}`")));
            }
            text = format!("{text}e{exponent}");
        }
        let value = text.parse().ok().filter(|value: &f64| value.is_finite());
        value.map(Kind::Number).ok_or_else(|| self.context.error(&self.span(start), "this number is too large"))
    }

    fn word(&mut self) -> Result<Kind> {
        let (start, after_number) = (self.position, matches!(self.previous(), '0'..='9' | '.'));
        let mut word = self.take_while(continues_name);
        if MODULES.contains(&word.as_str()) && self.peek(0) == '.' && starts_name(self.peek(1)) {
            self.position += 1;
            word = self.take_while(continues_name);
            if self.context.declares(&word) {
                let message = format!("the problem declares `{word}`, which hides the built-in one");
                return Err(self
                    .context
                    .error(&self.span(start), message)
                    .with_help("give the declared one another name"));
            }
            if !word.eq_ignore_ascii_case("pi") && builtins::function(&word, self.context.declared).is_none() {
                let message = format!("there is no built-in `{word}`");
                return Err(match word.as_str() {
                    "e" | "E" => self.context.mend(&self.span(start), message, "exp(1)"),
                    _ => self.context.error(&self.span(start), message),
                });
            }
        } else if !self.context.declares(&word) {
            match word.as_str() {
                "and" => return Ok(Kind::And),
                "or" => return Ok(Kind::Or),
                "j" | "J" if after_number && !self.context.declares("i") => word = "i".into(),
                _ if word.strip_prefix('π').is_some_and(|rest| rest == "t" || self.context.declares(rest)) => {
                    self.position = start + 1;
                    word = "π".into();
                }
                _ => {}
            }
        }
        let is_pi = word == "π" || matches!(word.as_str(), "Pi" | "PI") && !self.context.declares("pi");
        if is_pi && !self.context.declares(&word) {
            word = "pi".into();
        }
        self.finish_name(word).map(Kind::Name)
    }

    /// Adds a subscript in braces and any primes.
    fn finish_name(&mut self, mut word: String) -> Result<Name> {
        let start = self.position;
        if word.ends_with('_') && self.eat("{") {
            word += &self.take_while(continues_name);
            if !self.eat("}") {
                let message = "a subscript in braces holds only letters and digits, as in u_{xx}";
                return Err(self.context.error(&self.span(start), message));
            }
        }
        let primes = self.take_while(|character| spelling::primes(character) > 0).chars().map(spelling::primes).sum();
        Ok(Name { word, primes })
    }

    /// A LaTeX command, after its backslash.
    fn command(&mut self, start: usize) -> Result<Option<Kind>> {
        let command = self.take_while(|character| character.is_ascii_alphabetic());
        Ok(Some(match command.as_str() {
            "" if [",", ";", "!", " "].iter().any(|space| self.eat(space)) => return Ok(None),
            "" => return Err(self.context.mend(&self.span(start), "unexpected `\\`", "/")),
            "left" | "right" | "quad" => return Ok(None),
            "cdot" | "times" => Kind::Times,
            "frac" | "dfrac" | "tfrac" => Kind::Fraction,
            "le" | "leq" => Kind::Compare(Comparison::LessOrEqual),
            "ge" | "geq" => Kind::Compare(Comparison::GreaterOrEqual),
            "ne" | "neq" => Kind::Compare(Comparison::NotEqual),
            "partial" | "nabla" | "dot" | "ddot" => {
                return Err(self
                    .context
                    .error(&self.span(start), format_args!("`\\{command}` is not understood"))
                    .with_help("derivatives are written u', u_t, u_xx, dx(u^2) and lap(u)"));
            }
            _ => {
                let suffix = self.take_while(continues_name);
                let word = format!("{command}{suffix}");
                let mut name = self.finish_name(word)?;
                let letter = spelling::greek_letter(&command);
                let greek = letter.map(|letter| name.word.replacen(&command, &letter.to_string(), 1));
                if !self.context.declares(&name.word) {
                    match greek {
                        Some(greek) if self.context.declares(&greek) => name.word = greek,
                        Some(_) => {}
                        None if builtins::function(&name.word, self.context.declared).is_some() => {}
                        None => return Err(self.context.mend(&self.span(start), "unknown LaTeX command", &name.word)),
                    }
                }
                Kind::Name(name)
            }
        }))
    }
}
