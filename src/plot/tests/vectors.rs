//! Tests of the pictures of vectors.

use std::f64::consts::TAU;

use colorous::VIRIDIS;

use super::picture::{decode_gif, has_text};
use super::sample::{SampleFile, chebyshev, even_times, fourier, real_layout};

/// The shaft of an arrow in an SVG picture, with y running upwards.
struct Shaft {
    centre: [f64; 2],
    extent: [f64; 2],
}

impl Shaft {
    fn length(&self) -> f64 {
        self.extent[0].hypot(self.extent[1])
    }

    fn angle(&self) -> f64 {
        self.extent[1].atan2(self.extent[0])
    }
}

/// An arrow is a line of five points, of which the second and the fourth are its tip.
fn shafts(svg: &str) -> Vec<Shaft> {
    let mut shafts = Vec::new();
    for path in svg.lines().filter_map(|line| line.split_once(" d=\"")) {
        let words = path.1.split(|letter: char| !(letter.is_ascii_digit() || letter == '.'));
        let numbers: Vec<f64> = words.filter_map(|word| word.parse().ok()).collect();
        if let [x0, y0, x1, y1, _, _, x3, y3, _, _] = numbers[..]
            && [x1, y1] == [x3, y3]
        {
            shafts.push(Shaft { centre: [x0.midpoint(x1), -y0.midpoint(y1)], extent: [x1 - x0, y0 - y1] });
        }
    }
    shafts
}

#[test]
fn a_vector_on_a_plane_is_its_speed_with_arrows() {
    // This is a rigid rotation, with a component beyond the axes. The components are not in the order of the axes.
    let layout = real_layout(&[chebyshev("x", 17), chebyshev("z", 19)], &["u.z", "u.y", "u.x", "T"], &[]);
    let sample = SampleFile::solved(layout, &[0.0], &|index, _, at| [at[0], 1.0, -at[1], 0.0][index].into());
    let svg = sample.svg("");
    assert!(has_text(&svg, "|u|") && has_text(&svg, "T") && !has_text(&svg, "u.x"));

    let arrows = shafts(&sample.svg("--field u"));
    assert!(arrows.len() > 100);
    let middle = [0, 1].map(|axis| arrows.iter().map(|arrow| arrow.centre[axis]).sum::<f64>() / arrows.len() as f64);
    let radius = |arrow: &Shaft| (arrow.centre[0] - middle[0]).hypot(arrow.centre[1] - middle[1]);
    let rate = arrows[0].length() / radius(&arrows[0]);
    for Shaft { centre, extent } in &arrows {
        assert!((extent[0] + rate * (centre[1] - middle[1])).abs() < 0.3, "{extent:?} at {centre:?}");
        assert!((extent[1] - rate * (centre[0] - middle[0])).abs() < 0.3, "{extent:?} at {centre:?}");
    }
    // The colours run from 0 to √3, and the speed in the middle is 1.
    sample.png("--field u").frame(0).assert_level(0.5, 0.5, VIRIDIS, 1.0 / 3.0_f64.sqrt());

    for flags in ["--field u.x", "--field u.x --field u.z --field u.y", "--part real", "--field u --slice z=0"] {
        let svg = sample.svg(flags);
        assert!(has_text(&svg, "u.x") && !has_text(&svg, "|u|") && shafts(&svg).is_empty(), "{flags}");
    }
    assert!(sample.refusal("--field u.w").contains("u.w"));
}

#[test]
fn each_slice_of_a_box_has_the_arrows_of_its_own_plane() {
    let axes = ["x", "y", "z"].map(|name| fourier(name, TAU, 4));
    let layout = real_layout(&axes, &["u.x", "u.x_t", "u.y", "u.y_t", "u.z", "u.z_t"], &[]);
    let sample = SampleFile::solved(layout, &[0.0], &|index, _, _| [1.0, 1e-17, 2.0, 0.0, -3.0, 1.0][index].into());
    let angles = |flags: &str| {
        let mut angles: Vec<f64> = shafts(&sample.svg(flags)).iter().map(Shaft::angle).collect();
        angles.dedup_by(|a, b| (*a - *b).abs() < 0.05);
        angles
    };
    let found = angles("--field u");
    assert_eq!(found.len(), 3);
    for (angle, [x, y]) in found.into_iter().zip([[1.0, 2.0], [1.0, -3.0], [2.0, -3.0]]) {
        assert!((angle - f64::atan2(y, x)).abs() < 0.03);
    }
    // The derivative points along z, and its rounding error draws no arrows in the first plane.
    assert_eq!(angles("--field u'").len(), 1);
    let svg = sample.svg("");
    assert!(has_text(&svg, "|u|") && has_text(&svg, "|u_t|"));
}

#[test]
fn the_arrows_of_an_animation_have_one_scale() {
    let layout = real_layout(&[fourier("x", 1.0, 4), fourier("y", 1.0, 4)], &["u.x", "u.y"], &[]);
    let sample = SampleFile::solved(layout, &even_times(1.0, 2), &|index, t, _| [0.0, t][index].into());
    let mut lengths = Vec::new();
    for frame in decode_gif(&sample.draw("gif", "--size 1400x1100").unwrap()) {
        // The pixels that differ from the corner, which no arrow reaches, belong to arrows.
        let plane = frame.picture.frame(0);
        let background = plane.colour_at(0.008, 0.5);
        let is_arrow_row =
            |row: &usize| (10..990).any(|column| plane.colour_at(column as f64 / 1e3, *row as f64 / 1e3) != background);
        lengths.push((10..990).filter(is_arrow_row).count());
    }
    assert!(lengths[0] == 0 && lengths[1] > 300 && lengths[1] < 700 && lengths[2] > 800, "{lengths:?}");
}

#[test]
fn odd_vectors_are_drawn() {
    let line = real_layout(&[fourier("x", 1.0, 8)], &["u.x", "u.y"], &[]);
    let svg = SampleFile::solved(line, &[0.0, 1.0], &|_, t, at| (t * at[0]).into()).svg("--field u");
    assert!(has_text(&svg, "u.x") && has_text(&svg, "u.y"));

    for value in [0.0, 1e308, 1e-320, f64::NAN, f64::INFINITY] {
        for (length, points) in [(1.0, 1), (1e6, 8)] {
            let layout = real_layout(&[fourier("x", length, points), chebyshev("y", 5)], &["<u>.x", "<u>.y"], &[]);
            let sample = SampleFile::solved(layout, &[0.0], &|_, _, _| value.into());
            let svg = sample.svg("--size 100x100");
            assert!(!svg.contains("NaN") && !svg.contains("<u>"));
        }
    }
}
