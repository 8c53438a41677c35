use super::picture::MISSING;
use super::*;
use crate::plot::check_picture_path;

#[test]
fn degenerate_data_is_drawn_in_every_kind() {
    let (nan, infinity) = (f64::NAN, f64::INFINITY);
    let pairs = [
        [nan, nan],
        [infinity, -infinity],
        [nan, 1.0],
        [0.0, 0.0],
        [1e300, 1e300],
        [f64::MAX, f64::MIN],
        [5e-324, 0.0],
        [1.0, 1.0 + f64::EPSILON],
        [1e17, 1e17 + 1024.0],
    ];
    for (index, pair) in pairs.into_iter().enumerate() {
        let times =
            [&[0.0][..], &[1e15, 1e15 + 0.125, 1e15 + 0.25], &[-1e308, 0.0, 1e308], &[0.0, 0.0, 1e-320]][index % 4];
        let axes = [fourier("x", 1e-200, 1 + index % 3), chebyshev("y", 2), fourier("z", 1e300, 2)];
        for dimensions in 0..=3 {
            let count = std::cell::Cell::new(0);
            let alternating = |_, _, _: &[f64]| pair[count.replace(count.get() + 1) / 2 % 2].into();
            let sample = solved(layout(axes[..dimensions].to_vec(), &["u"], &["e"]), times, &alternating);
            let kinds = ["auto", "series", "phase", "map", "diagnostics", "field", "spectrum"];
            for kind in &kinds[..if dimensions == 0 { 5 } else { 7 }] {
                let svg = sample.svg(&format!("--kind {kind} --size 200x150"));
                let mut drawing = svg.lines().filter(|line| !line.starts_with("<image"));
                assert!(drawing.all(|line| !line.contains("NaN") && !line.contains("inf")), "{pair:?} {kind}: {svg}");
            }
            assert_eq!(Picture::gif(&sample.draw("gif", "--size 100x100").unwrap()).len(), times.len());
        }
    }
}

#[test]
fn what_is_not_finite_is_grey_and_leaves_the_rest_alone() {
    let u = |x: f64| if x < -0.9 { f64::INFINITY } else { 1e300 * x.max(0.0) };
    let picture =
        solved(layout(vec![chebyshev("x", 65)], &["u"], &[]), &[0.0, 1.0], &|_, _, at| u(at[0]).into()).png("");
    assert_eq!(picture.axes(0).at(0.03, 0.5), MISSING);
    picture.axes(0).assert_level(0.8, 0.5, colorous::VIRIDIS, 0.6);
}

#[test]
fn a_title_stays_text_in_svg() {
    let title = "</text><script>λ & \"μ\"]]>\u{1}!".into();
    let sample =
        solved(Layout { title, ..layout(vec![chebyshev("x", 3)], &["u"], &[]) }, &[0.0, 1.0], &|_, t, _| t.into());
    let path = sample.draw("svg", "").unwrap();
    from_python(&format!(
        r#"
from xml.etree import ElementTree
texts = [element.text for element in ElementTree.parse({path:?}).findall("{{*}}text")]
assert '</text><script>\u03bb & "\u03bc"]]> !' in texts, texts
"#
    ));
}

#[test]
fn bad_requests_are_refused_by_name() {
    let sample = solved(layout(vec![chebyshev("x", 3)], &["u"], &["mass"]), &[0.0, 1.0], &|_, t, _| t.into());
    for (flags, expected) in [
        ("--field v", "no field or diagnostic called `v`; it has u, mass"),
        ("--time -2", "−2 is outside the file's range, 0 to 1"),
        ("--from 2", "after the last snapshot"),
        ("--slice y=0", "called `y`; it has x"),
        ("--slice x=3", "−1 to 1"),
        ("--kind spectrum --field mass", "mass does not vary in space"),
        ("--kind bifurcation", "needs a sweep"),
        ("--kind phase --delay 5", "longer than the time"),
    ] {
        assert!(sample.refusal(flags).contains(expected), "{}", sample.refusal(flags));
    }
    for flags in ["--size 5x5", "--size 800", "--time nan", "--delay 0", "--slice x", "--frames 0"] {
        assert!(options(flags).is_err(), "{flags}");
    }
    assert!(check_picture_path("a.jpg".as_ref()).is_err() && check_picture_path("a".as_ref()).is_err());
    assert!(check_picture_path("new/a.Svg".as_ref()).is_ok());
}

#[test]
fn bad_files_are_refused_by_name() {
    let sample = Sample::new();
    assert_eq!(sample.draw("png", "").unwrap_err().kind(), crate::ErrorKind::Io);
    std::fs::write(sample.path(), "title = 'a problem file'").unwrap();
    assert!(sample.refusal("").contains("not an HDF5 file"));
    assert!(solved(layout(vec![], &["x"], &[]), &[], &|_, t, _| t.into()).refusal("").contains("no snapshot"));
    assert!(from_python("f['u'] = [1.0]").refusal("").contains("it has no /t"));
    let short = from_python("f['t'], f['u'] = [0.0, 1.0], [1.0]\nf['u'].attrs['role'] = 'field'");
    assert!(short.refusal("").contains("the shape of u"));
}
