//! A table of numbers from a text file, as spreadsheets, scripts and people write them.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use num_complex::Complex64;

use crate::error::{Error, Result};

const LARGEST_FILE: u64 = 1 << 29;
/// What spreadsheets write for a formula that failed. They are not comments.
const FAILED_FORMULAS: [&str; 7] = ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"];

/// Rows of equal length, of finite numbers.
pub(super) struct Table {
    pub header: Option<Header>,
    pub width: usize,
    /// Row after row.
    pub values: Vec<Complex64>,
}

/// The line above the numbers, if it has a cell for each column.
pub(super) struct Header {
    pub names: Vec<String>,
    /// Whether it is a comment, as NumPy writes a header. It may then as well be a remark.
    pub is_comment: bool,
}

#[derive(Clone, Copy)]
struct Line<'a> {
    number: usize,
    text: &'a str,
    is_comment: bool,
}

impl Line<'_> {
    fn error(&self, message: String) -> Error {
        Error::input(format!("line {}: {message}", self.number))
    }
}

/// `wanted` is the name of the column that is sought, by which a header is known.
pub(super) fn read(path: &Path, wanted: &str) -> Result<Table> {
    if path.metadata().is_ok_and(|file| file.len() > LARGEST_FILE) {
        return Err(Error::input("a text file may have up to 512 MiB").with_help("save it as .npy or HDF5"));
    }
    parse(&decode(&std::fs::read(path).map_err(|error| Error::io("cannot read it", error))?)?, wanted)
}

/// The text, with plain line ends, minus signs and quotes.
fn decode(bytes: &[u8]) -> Result<String> {
    let without_mark: &Encoding = match bytes {
        [0, 1..=255, ..] => UTF_16BE,
        [1..=255, 0, ..] => UTF_16LE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    let text = without_mark.decode(bytes).0;
    if text.contains('\0') {
        return Err(Error::input("this is not text, HDF5 or a .npy file"));
    }
    let plain = |character| match character {
        '\r' => '\n',
        '−' | '–' => '-',
        '“' | '”' => '"',
        '\u{a0}' | '\u{202f}' => ' ',
        other => other,
    };
    Ok(text.replace("\r\n", "\n").chars().map(plain).collect())
}

fn parse(text: &str, wanted: &str) -> Result<Table> {
    let lines: Vec<Line> = (1..).zip(text.lines()).filter_map(|(number, text)| line(number, text)).collect();
    let first = lines.iter().position(|line| !line.is_comment && is_data(line.text));
    let (preamble, rows) = lines.split_at(first.ok_or_else(|| Error::input("there are no numbers in it"))?);
    let mut rows: Vec<Line> = rows.iter().filter(|line| !line.is_comment).copied().collect();
    let mut above = preamble.iter().rfind(|line| !line.is_comment).or(preamble.last());

    let separator = separator(&rows, above)?;
    let has_points = rows.iter().any(|row| row.text.contains('.'));
    let width = cells(rows[0].text, separator).len();
    let mut is_remark = vec![false; width];
    let names_wanted = |line: &Line| {
        let names = cells(line.text, separator);
        // Parted by blanks, a title may look like a longer header.
        let fits = names.len() == width || names.len() > width && separator != ' ';
        fits && !line.is_comment && names.contains(&wanted)
    };
    if let Some(index) = preamble.iter().rposition(names_wanted) {
        let (heading, names) = (&preamble[index], cells(preamble[index].text, separator));
        if !names[..width].contains(&wanted) {
            return Err(rows[0].error(format!("the column {wanted} is empty")));
        }
        // Below the header, a line with no number gives units. Any other is a row, however spoilt.
        let has_number = |line: &&Line| cells(line.text, separator).into_iter().any(|cell| number(cell).is_some());
        rows.splice(..0, preamble[index + 1..].iter().filter(|line| !line.is_comment).filter(has_number).copied());
        let is_text = |column: usize| {
            rows.iter().all(|row| cells(row.text, separator).get(column).is_none_or(|cell| number(cell).is_none()))
        };
        is_remark = (0..width).map(|at| names[at] != wanted && names[at].len() > 1 && is_text(at)).collect();
        above = Some(heading);
    }
    let mut values = Vec::new();
    for row in &rows {
        let mut cells = cells(row.text, separator);
        if is_remark.get(cells.len()..).is_some_and(|missing| missing.iter().all(|&is_remark| is_remark)) {
            cells.resize(width, "");
        }
        if cells.len() != width {
            return Err(row.error(format!("it has {} values, but line {} has {width}", cells.len(), rows[0].number)));
        }
        for (column, cell) in (1..).zip(cells).filter(|(column, _)| !is_remark[column - 1]) {
            let fault = match number(cell) {
                _ if cell.is_empty() => "is empty",
                Some(_) if has_points && cell.contains(',') => "has a comma, but the file also has decimal points",
                Some(value) if value.is_finite() => {
                    values.push(value);
                    continue;
                }
                Some(_) => "is not finite",
                None => "is not a number",
            };
            let cell: String = cell.chars().take(40).collect();
            return Err(row.error(format!("{cell:?} in column {column} {fault}")));
        }
    }
    let header = above.and_then(|line| {
        let names = [separator, ',', ' '].into_iter().map(|mark| cells(line.text, mark)).find(|c| c.len() == width)?;
        let names = names.into_iter().zip(&is_remark).filter(|(_, is_remark)| !**is_remark);
        Some(Header { names: names.map(|(name, _)| name.to_owned()).collect(), is_comment: line.is_comment })
    });
    Ok(Table { header, width: values.len() / rows.len(), values })
}

/// `None` for a line with nothing in it.
fn line(number: usize, text: &str) -> Option<Line<'_>> {
    let comment = ["#", "%", "//"].iter().find_map(|mark| text.trim_start().strip_prefix(mark));
    let comment = comment.filter(|_| !FAILED_FORMULAS.iter().any(|failure| text.trim_start().starts_with(failure)));
    let text = comment.map_or_else(|| text.split(" #").next().unwrap_or(text), str::trim);
    let is_blank = text.chars().all(|character| character.is_whitespace() || ",;\"".contains(character));
    (!is_blank && !text.starts_with("```")).then_some(Line { number, text, is_comment: comment.is_some() })
}

/// Whether a line is meant as numbers. One with a slip in it must be reported, and not be passed over as a title.
fn is_data(text: &str) -> bool {
    let text = text.trim_start_matches([' ', '"']);
    let first_cell = text.split([',', ';', '\t', '"']).next().unwrap_or(text).trim();
    if FAILED_FORMULAS.contains(&first_cell) {
        return true;
    } else if first_cell.is_empty() {
        // A header over a column of row numbers has names or whole numbers in it.
        return text.split([',', ';', '\t', ' ']).any(|cell| number(cell).is_some() && cell.parse::<u32>().is_err());
    }
    let words: Vec<&str> = first_cell.split_whitespace().collect();
    let numbers = words.iter().filter(|word| number(word).is_some()).count();
    let begins_as_number =
        first_cell.trim_start_matches(['+', '-', '.', '(']).starts_with(|c: char| c.is_ascii_digit());
    let has_word = text.split(|c: char| !c.is_alphabetic()).any(|letters| letters.chars().count() >= 3);
    2 * numbers > words.len() || (begins_as_number && !has_word)
}

/// What parts the cells; a space stands for any run of blanks. With any but a comma, commas are decimal ones.
fn separator(rows: &[Line], above: Option<&Line>) -> Result<char> {
    let any = |test: &dyn Fn(&str) -> bool| rows.iter().any(|row| test(row.text.trim()));
    if any(&|text| text.contains(';')) {
        return Ok(';');
    }
    if any(&|text| [", ", ",\t", " ,", ",\"", "\","].iter().any(|mark| text.contains(mark)) || text.ends_with(',')) {
        return Ok(',');
    }
    // Between two tabs is an empty cell.
    if any(&|text| text.contains('\t')) && !any(&|text| text.split('\t').any(|cell| cell.trim().contains(' '))) {
        return Ok('\t');
    }
    if !any(&|text| text.contains(',')) || any(&|text| text.contains([' ', '\t', '"'])) {
        return Ok(' ');
    }
    // What is left may be `0,5`: one number, or two.
    let fraction = |text: &str| text.split_once(',').map(|(_, fraction)| fraction.as_bytes().to_vec());
    let heading = above.filter(|line| !line.is_comment).map(|line| line.text.trim());
    if any(&|text| text.contains('.') || number(text).is_none()) || heading.is_some_and(|text| text.contains(',')) {
        Ok(',')
    } else if heading.is_some_and(|text| !text.contains(' '))
        || any(&|text| text.starts_with("-0,") || matches!(fraction(text).as_deref(), Some([b'0', b'0'..=b'9', ..])))
    {
        Ok(';')
    } else {
        let row = rows.iter().find(|row| row.text.contains(',')).unwrap_or(&rows[0]);
        Err(row
            .error(format!("{:?} may be one number with a decimal comma, or two numbers", row.text))
            .with_help("write decimal points, or put a line with the name of each column above the numbers"))
    }
}

fn cells(text: &str, separator: char) -> Vec<&str> {
    let mut quoted = false;
    let parts = text.split(|character: char| {
        quoted ^= character == '"';
        !quoted && (character == separator || (separator == ' ' && character.is_whitespace()))
    });
    let parts = parts.filter(|part| separator != ' ' || !part.is_empty());
    let mut cells: Vec<&str> = parts.map(|part| part.trim().trim_matches('"').trim()).collect();
    while cells.last() == Some(&"") {
        cells.pop();
    }
    cells
}

/// Also reads a decimal comma, Fortran's `1d-3`, and `1+2j` or `1+2i`.
fn number(cell: &str) -> Option<Complex64> {
    if let Ok(real) = cell.parse::<f64>() {
        return Some(real.into());
    }
    let cell = cell.trim_matches(['(', ')']).replace(',', ".").replace(['d', 'D'], "e");
    if cell.ends_with(['i', 'j']) && cell.contains(|character: char| character.is_ascii_digit()) {
        cell.parse().ok()
    } else {
        cell.parse::<f64>().ok().map(Complex64::from)
    }
}
