use std::f64::consts::{PI, TAU};

use colorous::{RAINBOW, RED_BLUE, VIRIDIS};

use super::picture::{FIRST_CURVE, padded};
use super::*;

const PLACES: [(f64, f64); 6] = [(0.1, 0.15), (0.3, 0.8), (0.5, 0.5), (0.66, 0.27), (0.85, 0.9), (0.99, 0.4)];

#[test]
fn a_channel_has_its_axes_geometry_and_aspect() {
    // The first axis is called y, and its colours repeat across the seam.
    let u = |y: f64, x: f64| (2.0 + (TAU * y / 4.0).sin() + x) / 4.0;
    let layout = layout(vec![fourier("y", 4.0, 16), chebyshev("x", 9)], &["u"], &[]);
    let layout = Layout { single_precision: true, compression: 4, ..layout };
    let picture = solved(layout, &even_times(1.0, 10), &|_, t, at| (t * u(at[0], at[1])).into()).png("");
    let axes = picture.axes(0);
    assert!((axes.width / axes.height - 2.0).abs() < 0.01);
    for (across, up) in PLACES {
        axes.assert_level(across, up, VIRIDIS, u(4.0 * across, 2.0 * up - 1.0));
    }
    picture.axes(1).assert_level(0.5, 0.8, VIRIDIS, 0.8);
}

#[test]
fn a_map_places_uneven_times_and_centres_signed_data() {
    let layout = layout(vec![chebyshev("x", 7)], &["u"], &["energy"]);
    let sample = solved(layout, &[0.0, 0.01, 0.02, 0.1, 2.0], &|_, t, at| (at[0] + t).into());
    let picture = sample.png("");
    for (across, up) in PLACES {
        // From -1 to 3, on a bar from -3 (blue) to 3 (red).
        picture.axes(0).assert_level(across, up, RED_BLUE, 0.5 - (2.0 * across - 1.0 + 2.0 * up) / 6.0);
    }
    assert!(says(&sample.svg(""), "energy") && !says(&sample.svg("--field u"), "energy"));

    let profile = sample.png("--time 0.09 --field u");
    assert!(profile.axes(0).near(0.25, padded(-0.4, [-0.9, 1.1]), FIRST_CURVE));
    assert!(says(&sample.svg("--time 0.09"), "t = 0.1"));
}

#[test]
fn a_fine_grid_is_averaged_and_its_svg_is_small() {
    let ripple = |x: f64| x + 0.25 * (PI * 8192.0 * x).cos();
    let sample =
        solved(layout(vec![fourier("x", 1.0, 8192)], &["u"], &[]), &[0.0, 1.0], &|_, _, at| ripple(at[0]).into());
    sample.png("").axes(0).assert_level(0.3, 0.5, VIRIDIS, 0.3);

    let plane = layout(vec![fourier("x", TAU, 512), fourier("y", TAU, 512)], &["u"], &[]);
    let svg = solved(plane, &[0.0], &|_, _, at| (9.0 * at[0].sin() * at[1]).cos().into()).svg("");
    assert!(svg.len() < 250_000 && svg.matches("<image").count() == 2, "{}", svg.len());
}

#[test]
fn three_slices_go_through_one_point_on_one_scale() {
    let layout = layout(vec![chebyshev("x", 5), chebyshev("y", 7), chebyshev("z", 9)], &["u"], &[]);
    let u = |x: f64, y: f64, z: f64| 7.0 + x + 2.0 * y + 4.0 * z;
    let sample = solved(layout, &[0.0], &|_, _, at| u(at[0], at[1], at[2]).into());
    let picture = sample.png("--slice z=1");
    let level = |value: f64| (value - u(0.0, -1.0, -1.0)) / (u(1.0, 1.0, 1.0) - u(0.0, -1.0, -1.0));
    picture.axes(0).assert_level(0.25, 0.9, VIRIDIS, level(u(-0.5, 0.8, 1.0)));
    picture.axes(2).assert_level(0.25, 0.9, VIRIDIS, level(u(-0.5, 0.0, 0.8)));
    picture.axes(4).assert_level(0.25, 0.9, VIRIDIS, level(u(0.0, -0.5, 0.8)));
    assert!(says(&sample.svg(""), "t = 0, z = 0"));
}

#[test]
fn each_part_of_a_complex_field_can_be_drawn() {
    let mut layout = layout(vec![fourier("x", TAU, 32), chebyshev("y", 9)], &["ψ"], &[]);
    (layout.quantities[0].complex, layout.single_precision) = (true, true);
    let sample = solved(layout, &[0.0], &|_, _, at| Complex64::from_polar(2.0 + at[1], at[0]));
    let (x, y) = (0.6, 0.75);
    let value = Complex64::from_polar(2.5, TAU * x);
    sample.png("").axes(0).assert_level(x, y, VIRIDIS, 0.75);
    sample.png("--part real").axes(0).assert_level(x, y, RED_BLUE, 0.5 - value.re / 6.0);
    sample.png("--part imag").axes(0).assert_level(x, y, RED_BLUE, 0.5 - value.im / 6.0);
    sample.png("--part phase").axes(0).assert_level(0.52, y, RAINBOW, 0.02);
    assert!(says(&sample.svg(""), "|ψ|"));
}

#[test]
fn the_spectrum_of_a_poisson_kernel_is_a_straight_line() {
    // Σ r^|k| exp(ikx) with r = 1/2; aliasing doubles the last coefficient.
    let kernel = |x: f64| 0.75 / (1.25 - x.cos());
    let sample = solved(layout(vec![fourier("x", TAU, 40)], &["u"], &[]), &[0.0], &|_, _, at| kernel(at[0]).into());
    let picture = sample.png("--kind spectrum");
    for mode in [0.0, 5.0, 12.0] {
        assert!(picture.axes(0).near(padded(mode, [0.0, 20.0]), padded(-mode, [-19.0, 0.0]), FIRST_CURVE));
    }
}

#[test]
fn an_animation_keeps_its_colour_range_and_the_pace_of_time() {
    let layout = layout(vec![chebyshev("x", 5), chebyshev("y", 5)], &["u"], &[]);
    let sample = solved(layout, &[0.0, 1.0, 3.0, 4.0], &|_, t, at| ((4.0 - t) * (1.0 + at[0])).into());
    let frames = Picture::gif(&sample.draw("gif", "--size 1200x1130").unwrap());
    assert_eq!(frames.iter().map(|frame| frame.1).collect::<Vec<_>>(), [75, 150, 75, 100]);
    for ((frame, _), height) in frames.iter().zip([1.0, 0.75, 0.25, 0.0]) {
        assert_eq!(frame.size, [1200, 1130]);
        frame.axes(0).assert_level(0.8, 0.5, VIRIDIS, 0.8 * height);
    }
    assert_eq!(Picture::gif(&sample.draw("gif", "--frames 2").unwrap()).len(), 2);
}

#[test]
fn a_file_can_be_drawn_while_it_is_written() {
    let sample = Sample::new();
    let layout = layout(vec![chebyshev("x", 5)], &["u"], &[]);
    let (_claim, _writer) = start(&sample, layout, &[0.0, 1.0, 2.0], &|_, t, _| (1.0 + t).into());
    let other_program = std::fs::File::open(sample.path()).unwrap();
    other_program.try_lock().unwrap();
    sample.png("").axes(0).assert_level(0.5, 0.9, VIRIDIS, 0.9);
}

#[test]
fn dimension_scales_or_else_the_problem_give_the_order_of_the_axes() {
    let data = r#"
f["t"] = [0.0, np.nan]
for name in "az":
    f[name] = [0.0, 0.5, 1.0]
    f[name].attrs["basis"] = np.bytes_("chebyshev")
f["u"] = np.broadcast_to(np.array([0.0, 0.5, 1.0])[:, None], (2, 3, 3))
f["u"].attrs["role"] = b"field"
"#;
    let scales = "for dimension, name in zip(f['u'].dims, 'tza'): dimension.attach_scale(f[name])";
    for order in [scales, r"f.attrs['problem'] = np.bytes_('[domain]\nz = {}\na = {}')"] {
        let sample = from_python(&format!("{data}{order}"));
        sample.png("").axes(0).assert_level(0.2, 0.7, VIRIDIS, 0.2);
        let svg = sample.svg("");
        assert!(svg.find(">z</text>").unwrap() < svg.find(">a</text>").unwrap());
    }
}
