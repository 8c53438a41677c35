//! The crate's one error type, the places in a problem file at which it points, and the wording of its suggestions.

use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// The kind of cause that an [`Error`] has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file could not be read or written.
    Io,
    /// The problem or the arguments are wrong, or ask for what cannot be solved.
    Input,
    /// The computation broke down.
    Numerical,
    /// A [`Monitor`](crate::Monitor) stopped the computation.
    Interrupted,
}

/// A failure with its cause, its place in the problem file if it has one, and what to try.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    help: Option<String>,
    place: Option<Place>,
    /// Whether the cause may be a grid with too few points.
    may_need_finer_grid: bool,
}

impl Error {
    fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), help: None, place: None, may_need_finer_grid: false }
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn numerical(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Numerical, message)
    }

    pub(crate) fn interrupted() -> Self {
        Self::new(ErrorKind::Interrupted, "interrupted")
    }

    /// Makes an error of reading or writing. `action` says what failed, such as "cannot write output/a.h5".
    pub(crate) fn io(action: impl Display, cause: impl Display) -> Self {
        Self::new(ErrorKind::Io, format!("{action}: {cause}"))
    }

    /// Points the error at `place`, unless it has a place already. The innermost caller knows the most exact one.
    pub(crate) fn at(mut self, place: &Place) -> Self {
        if self.place.is_none() {
            self.place = Some(place.clone());
        }
        self
    }

    /// Sets the suggestion of what to try, in place of any earlier one.
    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// Puts `context` and a colon in front of the message.
    pub(crate) fn with_context(mut self, context: impl Display) -> Self {
        self.message = format!("{context}: {}", self.message);
        self
    }

    /// Marks the error as one that a finer grid may mend.
    pub(crate) fn possibly_from_coarse_grid(mut self) -> Self {
        self.may_need_finer_grid = true;
        self
    }

    pub(crate) fn may_need_finer_grid(&self) -> bool {
        self.may_need_finer_grid
    }

    /// The kind of cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// What to try, if there is a suggestion.
    pub fn help(&self) -> Option<&str> {
        self.help.as_deref()
    }

    pub(crate) fn place(&self) -> Option<&Place> {
        self.place.as_ref()
    }
}

/// A named text that messages quote: a problem file or a command-line argument.
#[derive(Debug)]
pub(crate) struct SourceText {
    pub name: String,
    pub text: String,
}

/// A range of bytes in a [`SourceText`]. Both ends lie on character boundaries.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub source: Arc<SourceText>,
    pub span: Range<usize>,
}

impl Place {
    pub(crate) fn new(source: &Arc<SourceText>, span: Range<usize>) -> Self {
        Self { source: Arc::clone(source), span }
    }

    /// The text at this place, as the user wrote it.
    pub(crate) fn written(&self) -> &str {
        &self.source.text[self.span.clone()]
    }

    /// Words the help that shows this place's line with `replacement` put in.
    pub(crate) fn suggest_replacement(&self, replacement: &str) -> String {
        suggest_replacement(&self.source.text, self.span.clone(), replacement)
    }
}

/// The number of leading characters of a word that are compared with known words. It bounds the cost of a search.
const MAX_COMPARED_CHARACTERS: usize = 64;

/// A misspelling has at most one edit in this many characters. A lower value would suggest unrelated words.
const CHARACTERS_PER_EDIT: usize = 3;

/// Finds the known word of which `word` is most likely a misspelling, ignoring letter case.
///
/// The measure is the Damerau-Levenshtein distance, which counts insertions, deletions, substitutions and swaps of
/// neighbours (Damerau 1964). The first of equally close words is taken.
pub(crate) fn closest_word<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.to_lowercase().chars().take(MAX_COMPARED_CHARACTERS).collect();
    let max_distance = word.chars().count().div_ceil(CHARACTERS_PER_EDIT);
    let mut closest = None;
    let mut closest_distance = usize::MAX;
    for candidate in known {
        let distance = strsim::damerau_levenshtein(&word, &candidate.to_lowercase());
        if distance <= max_distance && distance < closest_distance {
            closest = Some(candidate);
            closest_distance = distance;
        }
    }
    closest
}

/// The number of characters that a suggestion shows on each side of a replacement, so that a long line stays legible.
const MAX_CONTEXT_CHARACTERS: usize = 70;

/// The number of characters that a suggestion shows of the replacement, which matters more than its context.
const MAX_REPLACEMENT_CHARACTERS: usize = 3 * MAX_CONTEXT_CHARACTERS;

/// Words the help "write `...`", which shows the line of `text` with `replacement` in place of the bytes `span`.
pub(crate) fn suggest_replacement(text: &str, span: Range<usize>, replacement: &str) -> String {
    let line_start = text[..span.start].rfind('\n').map_or(0, |newline| newline + 1);
    let line_end = text[span.end..].find('\n').map_or(text.len(), |newline| span.end + newline);
    let before = text[line_start..span.start].trim_start();
    let after = text[span.end..line_end].trim_end();

    let before = match before.char_indices().nth_back(MAX_CONTEXT_CHARACTERS) {
        Some((cut, _)) => format!("…{}", &before[cut..]),
        None => before.into(),
    };
    let replacement = shortened(replacement, MAX_REPLACEMENT_CHARACTERS);
    let after = shortened(after, MAX_CONTEXT_CHARACTERS);
    format!("write `{before}{replacement}{after}`")
}

/// Cuts `text` after `max_characters` characters, and marks a cut with an ellipsis.
pub(crate) fn shortened(text: &str, max_characters: usize) -> String {
    match text.char_indices().nth(max_characters) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text.into(),
    }
}
