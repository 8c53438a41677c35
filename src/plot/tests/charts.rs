use super::picture::{FIRST_CURVE, SECOND_CURVE, WHITE, padded};
use super::*;
use crate::plot::{Chart, Region, Series, Style, plot_charts, plot_regions};

#[test]
fn charts_stand_side_by_side_on_their_own_scales() {
    let series = |points: &[(f64, f64)], style| Series { label: "rk4".into(), points: points.to_vec(), style };
    let errors = vec![
        series(&[(1e-3, 1e-12), (1e-1, 1e-4), (0.05, 0.0), (0.0, 1.0)], Style::Line),
        series(&[(1e-3, 1e-6), (1e-1, 1e-6)], Style::Markers),
    ];
    let charts = [
        Chart { log_x: true, log_y: true, series: errors, ..Chart::default() },
        Chart {
            zero_lines: true,
            series: vec![series(&[(-4.0, 1.0), (-1.0, -3.0)], Style::Markers)],
            ..Chart::default()
        },
    ];
    let output = Sample::new();
    let path = output.path().with_extension("PNG");
    plot_charts(&charts, &path).unwrap();
    let picture = Picture::png(&path);
    let (left, right) = (picture.axes(0), picture.axes(1));
    assert!(left.near(0.5, 0.5, FIRST_CURVE));
    let height = padded(-6.0, [-12.0, -4.0]);
    assert!(left.near(padded(0.0, [0.0, 1.0]), height, SECOND_CURVE) && !left.near(0.5, height, SECOND_CURVE));
    assert!(right.near(padded(-1.0, [-4.0, 0.0]), padded(-3.0, [-3.0, 1.0]), FIRST_CURVE));
    assert!(plot_charts(&[], &path).is_err());
}

#[test]
fn a_region_is_shaded_where_the_value_is_at_most_one() {
    // The disc |z - (-1 + 0.5i)| <= 1, with a hole where the value is not a number.
    let value = |index: usize| (0.05 * (index % 81) as f64 - 2.0).hypot(0.05 * (index / 81) as f64 - 1.5);
    let values = (0..81 * 61).map(value).map(|value| if value < 0.2 { f64::NAN } else { value }).collect();
    let region =
        Region { title: "euler".into(), x: [-3.0, 1.0], y: [-1.0, 2.0], columns: 81, values, ..Region::default() };
    let output = Sample::new();
    let path = output.path().with_extension("png");
    plot_regions(std::slice::from_ref(&region), &path).unwrap();
    let picture = Picture::png(&path);
    let axes = picture.axes(0);
    for angle in [0.3, 1.5, 2.9, 4.5] {
        let point = |radius: f64| Complex64::from_polar(radius, angle) + Complex64::new(2.0, 1.5);
        let shaded = |radius: f64| axes.at(point(radius).re / 4.0, point(radius).im / 3.0) != WHITE;
        assert!(shaded(0.5) && shaded(0.97) && !shaded(1.03) && !shaded(0.05));
    }

    let path = path.with_extension("svg");
    plot_regions(&vec![region.clone(); 50], &path).unwrap();
    assert_eq!(std::fs::read_to_string(&path).unwrap().matches(">euler<").count(), 50);
    assert!(plot_regions(&[Region { columns: 80, ..region }], &path).is_err());
}
