use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use super::picture::{FIRST_CURVE, SECOND_CURVE, padded};
use super::*;

const UNIT: [f64; 2] = [-1.0, 1.0];

#[test]
fn an_ode_shows_its_series_and_its_portrait() {
    let solution = |field: usize, t: f64, _: &[f64]| Complex64::from([t, t * t, -t][field]);
    let sample = solved(layout(vec![], &["x", "a", "x_t"], &[]), &even_times(1.0, 50), &solution);
    let picture = sample.png("");
    assert!(picture.axes(0).near(0.5, padded(0.5, UNIT), FIRST_CURVE));
    assert!(picture.axes(0).near(0.5, padded(0.25, UNIT), SECOND_CURVE));
    let on_portrait = |picture: &Picture, panel, x, y| {
        picture.axes(panel).near(padded(x, [0.0, 1.0]), padded(y, [0.0, 1.0]), FIRST_CURVE)
    };
    assert!(on_portrait(&picture, 1, 0.5, 0.25) && !on_portrait(&picture, 1, 0.25, 0.5));
    assert!(on_portrait(&sample.png("--kind phase --field a --field x"), 0, 0.25, 0.5));
    assert!(says(&sample.svg("--field x'"), "x_t"));

    let late = sample.png("--kind series --field a --from 0.2 --time 0.6");
    assert!(late.axes(0).near(0.5, padded(0.16, [0.04, 0.36]), FIRST_CURVE));
}

#[test]
fn a_delayed_field_is_drawn_against_its_past() {
    let problem = "equations = \"x' = -x(t - tau)\"\n[parameters]\ntau = \"pi/2\"".into();
    let layout = Layout { problem, ..layout(vec![], &["x"], &[]) };
    let sample = solved(layout, &even_times(2.0 * TAU, 250), &|_, t, _| t.sin().into());
    assert!(says(&sample.svg(""), "x(t − 1.571)"));
    let (circle, line) = (sample.png(""), sample.png(&format!("--kind phase --delay {}", TAU / 2.0)));
    let place = |value: f64| padded(value, UNIT);
    assert!(circle.axes(1).near(place(FRAC_1_SQRT_2), place(FRAC_1_SQRT_2), FIRST_CURVE));
    assert!(!circle.axes(1).near(place(0.3), place(-0.3), FIRST_CURVE));
    assert!(line.axes(0).near(place(0.3), place(-0.3), FIRST_CURVE));
}

#[test]
fn a_narrow_spike_survives_in_a_long_series() {
    let spike = |_, t: f64, _: &[f64]| Complex64::from(f64::from(t == 30_000.0));
    let sample = solved(layout(vec![], &["x"], &[]), &even_times(100_000.0, 100_000), &spike);
    assert!(sample.png("").axes(0).near(0.3, 0.9, FIRST_CURVE));
    assert!(sample.svg("").len() < 50_000);
}

#[test]
fn a_field_has_a_history_at_a_point() {
    let layout = layout(vec![chebyshev("x", 5)], &["u"], &["mass", "energy"]);
    let sample = solved(layout, &even_times(1.0, 20), &|_, t, at| t.powf(2.0 + at[0]).into());
    assert!(sample.png("--kind series --slice x=1").axes(0).near(0.5, padded(0.125, [0.0, 1.0]), FIRST_CURVE));
    let svg = sample.svg("--kind diagnostics");
    assert!(says(&svg, "mass") && says(&svg, "energy") && !says(&svg, "u"));
}

#[test]
fn two_thousand_fields_become_the_rows_of_a_map() {
    let names: Vec<String> = (1..=2000).map(|index| format!("x{index}")).collect();
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    let sample = solved(layout(vec![], &names, &[]), &[0.0, 1.0], &|field, _, _| (field as f64).into());
    sample.png("").axes(0).assert_level(0.5, 0.3, colorous::VIRIDIS, 0.3);
    assert!(says(&sample.svg("--kind series"), "x1 … x2000"));

    let pde = solved(layout(vec![chebyshev("x", 3)], &names, &[]), &[0.0, 1.0], &|_, t, _| t.into());
    assert!(says(&pde.svg(""), "4 of 2000 fields"));
}
