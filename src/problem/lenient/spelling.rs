//! Defines what counts as a name, and the plain characters for which pasted ones stand.
//!
//! Keys and expressions share these rules, so that a name is the same wherever it is written.

/// The LaTeX commands for the letters from α to ω, in the order of Unicode, which has the final sigma before σ.
const GREEK_LETTER_NAMES: [&str; 25] = [
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu", "xi",
    "omicron", "pi", "rho", "varsigma", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega",
];

/// Whether a character takes no room: the soft hyphen, a zero-width space or joiner, or a direction mark.
pub(crate) fn is_invisible(character: char) -> bool {
    matches!(character, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}')
}

/// Whether a character is white space within a line, or invisible.
pub(super) fn is_space(character: char) -> bool {
    (character.is_whitespace() && character != '\n') || is_invisible(character)
}

/// Whether a character is a minus sign, or a hyphen or short dash that looks like one.
pub(crate) fn is_minus(character: char) -> bool {
    matches!(character, '-' | '−' | '–' | '‐' | '‑' | '‒' | '－')
}

pub(super) fn is_double_quote(character: char) -> bool {
    matches!(character, '"' | '“' | '”' | '„' | '‟' | '«' | '»')
}

pub(super) fn is_single_quote(character: char) -> bool {
    matches!(character, '\'' | '‘' | '’' | '‚')
}

pub(crate) fn is_quote(character: char) -> bool {
    is_double_quote(character) || is_single_quote(character)
}

/// The number of primes for which a character stands.
pub(crate) fn prime_count(character: char) -> usize {
    match character {
        '\'' | '′' | '’' | '‘' | '´' | 'ʹ' | 'ʼ' => 1,
        '″' => 2,
        '‴' => 3,
        _ => 0,
    }
}

/// Replaces the micro sign and the ohm sign by the Greek letters that look the same.
pub(crate) fn plain_letter(character: char) -> char {
    match character {
        '\u{b5}' => 'μ',
        '\u{2126}' => '\u{3a9}',
        other => other,
    }
}

/// Whether a character is a letter or an underscore. Unicode counts some primes as letters, but we do not.
pub(crate) fn starts_name(character: char) -> bool {
    (character.is_alphabetic() || character == '_') && prime_count(character) == 0
}

/// Whether a character may follow the first of a name, as digits, subscript digits and combining accents also may.
pub(crate) fn continues_name(character: char) -> bool {
    starts_name(character) || matches!(character, '0'..='9' | '₀'..='₉' | '\u{300}'..='\u{36f}')
}

pub(crate) fn is_name(word: &str) -> bool {
    word.starts_with(starts_name) && word.chars().all(continues_name)
}

/// Whether `word` is a name or a component of a vector, followed by any number of plain primes, such as `u''` or `u.x`.
pub(crate) fn is_primed_name(word: &str) -> bool {
    word.trim_end_matches('\'').splitn(2, '.').all(is_name)
}

/// Spells a key as the lexer spells a name: trimmed, with no invisible characters, and with plain letters and primes.
pub(crate) fn plain_name(word: &str) -> String {
    let mut plain = String::with_capacity(word.len());
    for character in word.trim().chars() {
        if is_invisible(character) {
            continue;
        }
        match prime_count(character) {
            0 => plain.push(plain_letter(character)),
            count => plain.extend(std::iter::repeat_n('\'', count)),
        }
    }
    plain
}

/// Returns the Greek letter that a LaTeX command draws, such as τ for `tau` and Ω for `Omega`.
pub(crate) fn greek_letter(command: &str) -> Option<char> {
    let index = GREEK_LETTER_NAMES.iter().position(|name| name.eq_ignore_ascii_case(command))?;
    let letter = ('α'..='ω').nth(index).expect("there is a letter for each name");
    if command.starts_with(char::is_uppercase) { letter.to_uppercase().next() } else { Some(letter) }
}
