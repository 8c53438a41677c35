//! An error as text that points into the problem file, and as JSON.

use std::io::IsTerminal;

use miette::{
    GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteDiagnostic, MietteError, MietteSpanContents, Report,
    SourceCode, SourceSpan, SpanContents,
};
use serde_json::{Value, json};

use crate::error::{Error, ErrorKind, Place};
use crate::problem::spelling::shortened;

/// The most characters that are quoted before the place, of it, and after it.
const QUOTED: [usize; 3] = [80, 120, 60];
const LONGEST_MESSAGE_LINE: usize = 1000;

/// The part of a line around a place.
struct Excerpt {
    name: String,
    text: String,
    marked: SourceSpan,
    /// From zero, and in characters.
    line: usize,
    column: usize,
}

impl Excerpt {
    fn of(place: &Place) -> Self {
        let all = &place.source.text;
        let (head, tail) = all.split_at_checked(place.span.start).unwrap_or((all, ""));
        let (before, rest) = (head.rsplit('\n').next().unwrap_or_default(), tail.lines().next().unwrap_or_default());
        let (marked, after) = rest.split_at_checked(place.span.len()).unwrap_or((rest, ""));
        let column = before.chars().count();
        let before = match column.saturating_sub(QUOTED[0]) {
            0 => before.into(),
            cut => "...".chars().chain(before.chars().skip(cut)).collect::<String>(),
        };
        let after = if marked.chars().count() > QUOTED[1] { "" } else { after };
        let [before, marked, after] =
            [before, shortened(marked, QUOTED[1]), shortened(after, QUOTED[2])].map(|part| harmless(&part));
        Self {
            name: harmless(&place.source.name),
            marked: (before.len(), marked.len()).into(),
            // The space gives a place at the end of the line something to point at.
            text: format!("{before}{marked}{}", if marked.is_empty() && after.is_empty() { " " } else { &after }),
            line: head.matches('\n').count(),
            column,
        }
    }
}

impl SourceCode for Excerpt {
    fn read_span<'a>(
        &'a self,
        _: &SourceSpan,
        _: usize,
        _: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let (data, span) = (self.text.as_bytes(), (0, self.text.len()).into());
        Ok(Box::new(MietteSpanContents::new_named(self.name.clone(), data, span, self.line, self.column, 1)))
    }
}

/// `text` without the control characters that a terminal would obey.
pub(super) fn harmless(text: &str) -> String {
    text.replace(|character: char| character.is_control() && !matches!(character, '\n' | '\t'), "\u{fffd}")
}

fn bounded(text: &str) -> String {
    harmless(&text.lines().map(|line| shortened(line, LONGEST_MESSAGE_LINE)).collect::<Vec<_>>().join("\n"))
}

pub(super) fn render(error: &Error) -> String {
    let mut diagnostic = MietteDiagnostic::new(bounded(&error.to_string()));
    diagnostic.help = error.help().map(bounded);
    let report = match error.place().map(Excerpt::of) {
        Some(excerpt) => {
            let label = LabeledSpan::new_primary_with_span(None, excerpt.marked);
            Report::new(diagnostic.with_label(label)).with_source_code(excerpt)
        }
        None => Report::new(diagnostic),
    };
    let has_colour = std::io::stderr().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|name| name != "dumb");
    let mut theme = if has_colour { GraphicalTheme::unicode() } else { GraphicalTheme::none() };
    theme.characters.error = "error:".into();
    let (handler, mut text) = (GraphicalReportHandler::new_themed(theme).with_wrap_lines(false), String::new());
    match handler.render_report(&mut text, report.as_ref()) {
        Ok(()) => text.trim_start().into(),
        Err(_) => format!("error: {report}"),
    }
}

pub(super) fn as_json(error: &Error) -> Value {
    let kind = match error.kind() {
        ErrorKind::Io => "io",
        ErrorKind::Input => "input",
        ErrorKind::Numerical => "numerical",
    };
    let excerpt = error.place().map(Excerpt::of);
    json!({
        "kind": kind,
        "message": bounded(&error.to_string()),
        "help": error.help().map(bounded),
        "file": excerpt.as_ref().map(|excerpt| &excerpt.name),
        "line": excerpt.as_ref().map(|excerpt| excerpt.line + 1),
        "column": excerpt.as_ref().map(|excerpt| excerpt.column + 1),
    })
}
