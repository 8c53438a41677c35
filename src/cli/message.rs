//! An error as text that points into the problem file, and as JSON.
//!
//! Errors quote the user's input, which may be huge or binary. So every quotation is shortened, and has its control
//! characters replaced.

use std::io::IsTerminal;

use miette::{
    GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteDiagnostic, MietteError, MietteSpanContents, Report,
    SourceCode, SourceSpan, SpanContents,
};
use serde_json::{Value, json};

use super::format::printable;
use crate::error::shortened;
use crate::error::{Error, ErrorKind, Place};

/// The most characters of a line that are quoted before the marked place, within it, and after it. Together they fill a
/// few lines of a terminal.
const MAX_CHARACTERS_BEFORE: usize = 80;
const MAX_CHARACTERS_MARKED: usize = 120;
const MAX_CHARACTERS_AFTER: usize = 60;
/// The most characters in a line of a message or of its help. Only a line that quotes the input can be so long.
const MAX_MESSAGE_LINE: usize = 1000;

/// The error as it is shown on standard error: its message, the line that it points at, and its help.
pub(super) fn render_error(error: &Error) -> String {
    render_in_theme(error, if wants_colour() { GraphicalTheme::unicode() } else { GraphicalTheme::none() })
}

pub(super) fn render_plain_error(error: &Error) -> String {
    render_in_theme(error, GraphicalTheme::none())
}

fn render_in_theme(error: &Error, mut theme: GraphicalTheme) -> String {
    let mut diagnostic = MietteDiagnostic::new(printable_message(&error.to_string()));
    diagnostic.help = error.help().map(printable_message);
    let report = match error.place() {
        Some(place) => {
            let excerpt = Excerpt::new(place);
            let label = LabeledSpan::new_primary_with_span(None, excerpt.marked);
            Report::new(diagnostic.with_label(label)).with_source_code(excerpt)
        }
        None => Report::new(diagnostic),
    };
    theme.characters.error = "error:".into();
    let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false);
    let mut text = String::new();
    match handler.render_report(&mut text, report.as_ref()) {
        Ok(()) => text.trim_start().into(),
        // The user must get the message even if the excerpt cannot be drawn.
        Err(_) => format!("error: {report}"),
    }
}

/// The error as the member `error` of the JSON object. Lines and columns count from one.
pub(super) fn error_json(error: &Error) -> Value {
    let kind = match error.kind() {
        ErrorKind::Io => "io",
        ErrorKind::Input => "input",
        ErrorKind::Numerical => "numerical",
        ErrorKind::Interrupted => "interrupted",
    };
    let excerpt = error.place().map(Excerpt::new);
    json!({
        "kind": kind,
        "message": printable_message(&error.to_string()),
        "help": error.help().map(printable_message),
        "file": excerpt.as_ref().map(|excerpt| &excerpt.source_name),
        "line": excerpt.as_ref().map(|excerpt| excerpt.line + 1),
        "column": excerpt.as_ref().map(|excerpt| excerpt.column + 1),
    })
}

/// What is wrong with the arguments. The first paragraph of clap's text is the cause, and the others are advice.
pub(super) fn usage_error(usage: &clap::Error) -> Error {
    let text = usage.to_string();
    let first_paragraph = text.split_once("\n\n").map_or(text.as_str(), |(first, _)| first);
    Error::input(first_paragraph.trim_start_matches("error: "))
}

fn wants_colour() -> bool {
    std::io::stderr().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}

fn printable_message(text: &str) -> String {
    let lines: Vec<_> = text.lines().map(|line| shortened(line, MAX_MESSAGE_LINE)).collect();
    printable(&lines.join("\n"))
}

/// The part of one line of the input that lies around the place of an error.
struct Excerpt {
    /// The name of the file or of the argument.
    source_name: String,
    text: String,
    /// The bytes of `text` that are underlined.
    marked: SourceSpan,
    /// The line of the place in its source, counted from zero.
    line: usize,
    /// The column of the place in its source, counted in characters from zero.
    column: usize,
}

impl Excerpt {
    fn new(place: &Place) -> Self {
        // 1. Cut the line into the parts before, within and after the place. A place may lie at the end of the source,
        // and may span several lines. It is then marked up to the end of its first line.
        let source = &place.source.text;
        let (head, tail) = source.split_at_checked(place.span.start).unwrap_or((source, ""));
        let before = head.rsplit_once('\n').map_or(head, |(_, last_line)| last_line);
        let rest_of_line = tail.lines().next().unwrap_or("");
        let (marked, after) = rest_of_line.split_at_checked(place.span.len()).unwrap_or((rest_of_line, ""));
        let column = before.chars().count();

        // 2. Shorten the parts. If the marked part is cut off, what follows it is left out.
        let is_marked_cut = marked.chars().count() > MAX_CHARACTERS_MARKED;
        let before = printable(&last_characters(before, MAX_CHARACTERS_BEFORE));
        let marked = printable(&shortened(marked, MAX_CHARACTERS_MARKED));
        let after = if is_marked_cut { String::new() } else { printable(&shortened(after, MAX_CHARACTERS_AFTER)) };

        let mut text = format!("{before}{marked}{after}");
        if marked.is_empty() && after.is_empty() {
            // A place at the end of the line needs a character to point at.
            text.push(' ');
        }
        Self {
            source_name: printable(&place.source.name),
            text,
            marked: SourceSpan::new(before.len().into(), marked.len()),
            line: head.matches('\n').count(),
            column,
        }
    }
}

/// Whatever span miette asks for, it gets the whole excerpt, with the line and the column of the original source.
impl SourceCode for Excerpt {
    fn read_span<'a>(
        &'a self,
        _span: &SourceSpan,
        _context_lines_before: usize,
        _context_lines_after: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let name = self.source_name.clone();
        let span = SourceSpan::from(0..self.text.len());
        let line_count = 1;
        let bytes = self.text.as_bytes();
        Ok(Box::new(MietteSpanContents::new_named(name, bytes, span, self.line, self.column, line_count)))
    }
}

/// The last `count` characters of `text`, after an ellipsis if there were more.
fn last_characters(text: &str, count: usize) -> String {
    match text.chars().count().saturating_sub(count) {
        0 => text.to_owned(),
        dropped => format!("...{}", text.chars().skip(dropped).collect::<String>()),
    }
}
