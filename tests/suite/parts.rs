//! Numbers and fields on fewer axes, values at a place, and integrals along one axis.

use spectral_solve::ErrorKind::Input;

use crate::default_path::solved;
use crate::exact::Exact;

/// A field that stays as it starts, so that `error` tests an expression alone.
fn at_rest(data: &str, error: &str) -> Exact {
    Exact::new("u_t = 0*u", error).set(&format!("initial.u={data}"))
}

#[test]
fn a_value_is_interpolated_anywhere_on_any_axis() {
    for points in [24, 25] {
        let error =
            "abs(u(x=0.3, y=2.2) - w(x=0.3, y=2.2)) + max(abs(u_x(y=1) - w_x(y=1))) + max(abs(u_y(x=1) - w_y(x=1)))";
        let problem = at_rest("w", error).set("definitions.w=exp(x*sin(y)/2)");
        problem.chebyshev("x", "-1, 1", 20).fourier("y", points).is_within(1e-11);
    }
}

#[test]
fn an_integral_along_one_axis_keeps_the_others() {
    let error =
        "max(abs(integral(u, x) - 8/3*cos(y)^2)) + max(abs(mean(u, y) - x^2/2)) + abs(integral(u, x, y) - 8*pi/3)";
    at_rest("x^2*cos(y)^2", error).chebyshev("x", "0, 2", 9).fourier("y", 8).is_within(1e-13);
}

#[test]
fn an_integral_that_may_not_be_what_was_meant_draws_a_warning() {
    for (integral, words) in [
        ("integral(u*(x > 0.4)*(x < 0.45))", "under an integral"),
        ("integral(y*u)", "ends of the Fourier axis y"),
        ("integral(u(x=0))", "integral(f, y)"),
    ] {
        let outcome = at_rest("2 + sin(y)", integral).chebyshev("x", "0, 1", 16).fourier("y", 8).solve();
        assert!(outcome.warnings.iter().any(|warning| warning.contains(words)), "{:?}", outcome.warnings);
    }
}

#[test]
fn stiff_linear_coupling_with_a_number_takes_few_steps() {
    let problem = r#"equations = ["u_t = u_xx + 1e8*(m - mean(u))", "m' = 1e8*(mean(u) - m)"]
        fields.m = "number"
        domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 8 }
        initial = { u = "cos(x)", m = 2 }
        time.end = 1
        output.times = []"#;
    let (folder, _) = solved(problem, &[]);
    assert!(folder.count("steps") < 10);
    assert!((folder.dataset("m")[1] - 1.0).abs() < 1e-7);
    assert!((folder.dataset("u")[8] - 1.0 - (-1.0_f64).exp()).abs() < 1e-7);
}

#[test]
fn a_number_that_a_probe_drives_keeps_the_order() {
    let problem = Exact::new("u_t = u_xx - m*u; m' = -u(x=1)^2/w(x=1)^2*m^2", "max(abs(u - w)) + abs(m - 1/(1 + t))");
    let problem = problem.set("definitions.w=exp(-t)*cos(x)/(1 + t); fields.m=number; initial={u='w', m=1}");
    assert!(problem.fourier("x", 8).set("solver={scheme='krogstad4'}").order(0.05) > 3.8);
}

#[test]
fn a_part_is_drawn_at_random_along_its_own_axes() {
    let problem = r#"equations = ["u_t = a + m", "a_t = 0*a", "m' = 0*m"]
        fields = { a = { axes = ["x"] }, m = "number" }
        domain.x = { basis = "fourier", interval = [0, 1], points = 1024 }
        domain.y = { basis = "chebyshev", interval = [0, 1], points = 5 }
        initial = { u = 0, a = "random()", m = "uniform()" }
        time.end = 1
        output.times = []"#;
    let (folder, _) = solved(problem, &[]);
    let mean_square = folder.dataset("a").iter().map(|a| a * a).sum::<f64>() / 2048.0;
    let standard_error = (2.0_f64 / 1024.0).sqrt();
    assert!((mean_square - 1.0).abs() < 4.0 * standard_error, "{mean_square}");
    assert!(folder.dataset("m").iter().all(|&m| 0.0 < m && m < 1.0));
}

#[test]
fn an_undeclared_part_is_refused_with_the_line_to_add() {
    let bath = Exact::new("u_t = lap(u); m_t = -u_x(x=1)", "0").chebyshev("x", "0, 1", 12).set("initial={u=1, m=1}");
    let bath = bath.boundary("u_x(x=0) = 0; u(x=1) = m");
    bath.fails(Input, &["[fields]", "m = \"number\""]);
    bath.fourier("y", 4).set("initial.u=1 + x^2*(1 - x)*cos(y)").fails(Input, &["m = { axes = [\"y\"] }"]);
}

#[test]
fn a_part_may_not_vary_along_an_axis_that_it_lacks() {
    let problem = |equations| Exact::new(equations, "0").fourier("x", 8).set("fields.m=number; initial={u=1, m=1}");
    problem("u_t = u_xx; m' = u").fails(Input, &["`m`", "along x", "equation"]);
    problem("u_t = u_xx; m' = -m").set("initial.m=cos(x)").fails(Input, &["`m`", "initial data"]);
    problem("u_t = u_xx; m' = -m").set("fields.m={axes=['y']}").fails(Input, &["`y`", "not an axis"]);
    problem("u_t = u_xx; m' = u(x=m)").fails(Input, &["constant"]);
}

#[test]
fn a_number_cannot_start_as_a_field_from_a_file() {
    let problem = r#"equations = ["u_t = u_xx", "m' = -m"]
        fields.m = "number"
        domain.x = { basis = "fourier", interval = [0, 1], points = 4 }
        initial = { u = { file = "u.csv" }, m = "u" }
        time.end = 1"#;
    let folder = crate::support::Folder::with(problem);
    std::fs::write(folder.path("u.csv"), "1\n2\n3\n2\n").unwrap();
    folder.solve(&[]).ends_with(2, &["`m`", "along x"]);
}
