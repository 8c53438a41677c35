use colorous::VIRIDIS;

use super::picture::{FIRST_CURVE, MISSING, padded};
use super::*;

/// x = t (mu + 4 tau), with mu out of order and one failed point.
pub fn two_parameters() -> Sample {
    from_python(
        r#"
f.attrs["sweep"] = "mu,tau"
f["mu"], f["tau"], f["t"] = [3.0, 0.0, 1.0, 2.0], [0.0, 1.0], [0.0, 0.5, 1.0]
f["x"] = (f["mu"][:][:, None, None] + 4 * f["tau"][:][None, :, None]) * f["t"][:]
f["x"][2, 1] = np.nan
f["x"].attrs["role"] = "field"
"#,
    )
}

#[test]
fn two_parameters_make_a_map_and_slices_of_it_make_curves() {
    let sample = two_parameters();
    let picture = sample.png("");
    picture.axes(0).assert_level(0.9, 0.25, VIRIDIS, 3.0 / 7.0);
    picture.axes(0).assert_level(0.1, 0.75, VIRIDIS, 4.0 / 7.0);
    assert_eq!(picture.axes(0).at(0.4, 0.75), MISSING);

    let row = sample.png("--slice tau=1");
    assert!(row.axes(0).near(padded(2.5, [0.0, 3.0]), padded(6.5, [4.0, 7.0]), FIRST_CURVE));
    assert!(!row.axes(0).near(padded(1.2, [0.0, 3.0]), padded(5.2, [4.0, 7.0]), FIRST_CURVE));
    let run = sample.svg("--slice tau=1 --slice mu=3 --kind series");
    assert!(says(&run, "mu = 3, tau = 1") && says(&run, "7"));
    assert!(sample.refusal("--kind series").contains("--slice mu=3 --slice tau=0"));
    assert!(sample.refusal("--kind bifurcation").contains("records no maxima"));
}

#[test]
fn maxima_make_a_bifurcation_diagram() {
    let sample = from_python(
        r#"
f.attrs["sweep"] = "mu"
f["mu"], f["t"], f["x"] = [1.0, 2.0, 3.0, 5.0], [0.0, 1.0], [0.0, 0.25, 0.5, 0.75]
f["x"].attrs["basis"] = "fourier"
f["u"] = np.broadcast_to(f["mu"][:][:, None, None], (4, 2, 4))
f["u"].attrs["role"] = "field"
f["maxima"] = [[1, np.nan], [0, 4], [3, np.nan], [np.nan, np.nan]]
f["maxima"].attrs["expression"] = "mean(u)"
"#,
    );
    let picture = sample.png("");
    let marked = |mu, top| picture.axes(0).near(padded(mu, [1.0, 5.0]), padded(top, [0.0, 4.0]), FIRST_CURVE);
    assert!(marked(1.0, 1.0) && marked(2.0, 0.0) && marked(2.0, 4.0) && marked(3.0, 3.0));
    assert!(!marked(2.0, 2.0) && !marked(1.0, 0.0));
    assert!(says(&sample.svg(""), "maxima of mean(u)"));
    // The cell of mu = 3 reaches from 2.5 to 4, on an axis from 0.5 to 6.
    sample.png("--field u").axes(0).assert_level(0.5, 0.6, VIRIDIS, 0.5);
}

#[test]
fn maxima_over_two_parameters_make_diagrams_or_a_map() {
    let sweep = |count: usize| {
        from_python(&format!(
            r#"
f.attrs["sweep"] = "a,b"
f["a"], f["b"], f["t"] = np.arange(11.0), np.arange({count}.0), [0.0]
f["maxima"] = np.broadcast_to(np.arange(11.0)[:, None, None] * [0.5, 1, np.nan], (11, {count}, 3))
f["maxima"].attrs["expression"] = "x"
"#
        ))
    };
    let svg = sweep(2).svg("");
    assert!(says(&svg, "b = 0") && says(&svg, "b = 1"));
    sweep(10).png("").axes(0).assert_level(3.5 / 11.0, 0.8, VIRIDIS, 0.3);
}
