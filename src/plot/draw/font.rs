//! The built-in font: Latin, Greek, Cyrillic and some mathematical signs from DejaVu Sans.

use std::sync::LazyLock;

use ab_glyph::{Font, FontRef, GlyphId, OutlineCurve};
use tiny_skia::{Path, PathBuilder};

/// From the baseline up to the middle of a digit, in ems.
pub(super) const MIDDLE: f32 = 0.36;
const UNITS_PER_EM: f32 = 2048.0;
/// No line of a picture has room for more characters.
const LONGEST: usize = 400;

static FONT: LazyLock<FontRef<'static>> = LazyLock::new(|| {
    FontRef::try_from_slice(include_bytes!("font/DejaVuSans-subset.ttf")).expect("the built-in font is valid")
});

/// `text` on one line, without the characters that XML forbids.
pub(super) fn printable(text: &str) -> String {
    let forbidden = |letter: char| letter.is_control() || matches!(letter, '\u{FFFE}' | '\u{FFFF}');
    text.chars().take(LONGEST).map(|letter| if forbidden(letter) { ' ' } else { letter }).collect()
}

/// Each glyph with where it starts and ends, in ems.
fn glyphs(text: &str) -> Vec<(GlyphId, f32, f32)> {
    let mut placed: Vec<(GlyphId, f32, f32)> = Vec::new();
    for glyph in printable(text).chars().map(|letter| FONT.glyph_id(letter)) {
        let start = placed.last().map_or(0.0, |last| last.2 + FONT.kern_unscaled(last.0, glyph) / UNITS_PER_EM);
        placed.push((glyph, start, start + FONT.h_advance_unscaled(glyph) / UNITS_PER_EM));
    }
    placed
}

pub(super) fn width(text: &str, size: f32) -> f32 {
    glyphs(text).last().map_or(0.0, |last| last.2 * size)
}

/// `text`, cut short with an ellipsis if it is wider than `room`.
pub(super) fn fitted(text: &str, size: f32, room: f32) -> String {
    if width(text, size) <= room {
        return text.to_owned();
    }
    let kept = glyphs(text).iter().take_while(|glyph| (glyph.2 + 1.0) * size <= room).count();
    text.chars().take(kept).chain(['…']).collect()
}

/// The outline of `text` from the start of its baseline, with y downwards.
pub(super) fn outline(text: &str, size: f32) -> Option<Path> {
    let mut path = PathBuilder::new();
    for (glyph, start, _) in glyphs(text) {
        let x = |point: ab_glyph::Point| (start + point.x / UNITS_PER_EM) * size;
        let y = |point: ab_glyph::Point| -point.y / UNITS_PER_EM * size;
        let mut pen = None;
        for curve in FONT.outline(glyph).map(|outline| outline.curves).unwrap_or_default() {
            let (OutlineCurve::Line(from, to) | OutlineCurve::Quad(from, _, to) | OutlineCurve::Cubic(from, _, _, to)) =
                curve;
            if pen.replace(to) != Some(from) {
                path.move_to(x(from), y(from));
            }
            match curve {
                OutlineCurve::Line(..) => path.line_to(x(to), y(to)),
                OutlineCurve::Quad(_, a, _) => path.quad_to(x(a), y(a), x(to), y(to)),
                OutlineCurve::Cubic(_, a, b, _) => path.cubic_to(x(a), y(a), x(b), y(b), x(to), y(to)),
            }
        }
    }
    path.finish()
}
