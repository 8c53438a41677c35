//! The expression language, the split, and periodic grids.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use spectral_solve::ErrorKind::Input;

use crate::exact::Exact;
use crate::support::Folder;

#[test]
fn equations_may_share_time_derivatives() {
    Exact::new("a' + b' = -a; a' - b' = -a + 2*cos(t)", "b + sin(t)").set("initial={a=1, b=0}").is_within(1e-9);
    Exact::new("v' = u'*v; u' = cos(t)", "v - exp(sin(t))").set("initial={u=0, v=1}").is_within(1e-8);
    Exact::new("0.1*a' + 0.3*b' = a; a' + 3*b' = b", "a").set("initial={a=1, b=0}").fails(Input, &["already given"]);
    Exact::new("u*u' = 1", "u - sqrt(1 + 2*t)").set("initial.u=1").is_within(1e-8);
    Exact::new("u'^3 = 1", "u").set("initial.u=1").fails(Input, &["u_t", "linearly"]);
    Exact::new("u' = v; v = -u", "u").set("initial.u=1").fails(Input, &["[definitions]"]);
    Exact::new("u' = u(1 - u)", "u").set("initial.u=1").fails(Input, &["product"]);
}

#[test]
fn real_and_complex_fields_mix() {
    let zakharov = Exact::new("i*E_t + E_xx = n*E; n_tt - n_xx = dx(abs(E)^2, 2)", "max(abs(E - exp(i*(x - 2*t))))");
    let zakharov = zakharov.fourier("x", 32).set("initial={E='exp(i*x)', n=1, n_t=0}");
    zakharov.is_within(1e-8);
    let mut simulation = zakharov.simulation().unwrap();
    let snapshot = simulation.next_snapshot().unwrap().unwrap();
    assert!(snapshot.imaginary("E").is_some() && snapshot.imaginary("n").is_none());
    Exact::following("u_t = multiplier(kx, u)", "(exp(t + i*x) + exp(-t - i*x))/2")
        .fourier("x", 16)
        .set("initial.u=cos(x)")
        .is_within(1e-12);
}

#[test]
fn complex_functions_agree_with_their_constant_values() {
    let functions =
        "sin cos tan asin acos atan sinh cosh tanh sech asinh exp log log10 sqrt abs sign conj real imag arg";
    for z in ["0.3 + 0.7*i", "-1.4 + 0.2*i", "-0.6 - 1.1*i"] {
        let forms = functions.split(' ').map(|name| format!("{name}(#)")).chain([
            "#^-3".into(),
            "#^(0.3 + i)".into(),
            "2^#".into(),
        ]);
        let gaps: Vec<String> = forms
            .map(|form| format!("abs({} - {})", form.replace('#', "z"), form.replace('#', &format!("({z})"))))
            .collect();
        Exact::new("z' = 0", &gaps.join(" + ")).set(&format!("initial.z={z}")).is_within(1e-13);
    }
}

#[test]
fn any_point_count_and_dealiasing_give_the_manufactured_solution() {
    for (points, dealias) in [
        ([21, 20, 19], "1"),
        ([22, 19, 20], "3/2"),
        ([24, 16, 24], "3/2"),
        ([30, 31, 32], "2/3"),
        ([20, 21, 18], "1.3"),
    ] {
        for (axes, w) in ["sin(x - t)", "sin(x - t)*cos(2*y)", "sin(x - t)*cos(y + 2*z)"].into_iter().enumerate() {
            let terms = "#*#_x + dx((2 + cos(x))*dx(#^2))/100 + #*mean(#^2) + lap(#)";
            let equation = format!("u_t = {} + w_t - ({})", terms.replace('#', "u"), terms.replace('#', "w"));
            let problem =
                Exact::following(&equation, w).set(&format!("solver.dealias={dealias}; solver.tolerance=1e-7"));
            ["x", "y", "z"]
                .iter()
                .zip(points)
                .take(axes + 1)
                .fold(problem, |problem, (axis, points)| problem.fourier(axis, points))
                .is_within(1e-6);
        }
    }
}

#[test]
fn padding_takes_the_highest_mode_as_a_cosine() {
    // Multiples of eight points are padded by shifted grids.
    for half in [4, 5, 8] {
        for axis in ["x", "y", "z"] {
            let [highest, below] = [half, half - 1].map(|mode| format!("cos({mode}*{axis})"));
            let equations = format!("u_t = v*(q + cos({axis})); v_t = 0; q_t = 0");
            let problem = Exact::new(&equations, &format!("max(abs(u - t*({highest} + {below}/2)))"))
                .set(&format!("initial={{u=0, v='{highest}', q=1}}"));
            let error =
                ["x", "y", "z"].iter().fold(problem, |problem, axis| problem.fourier(axis, 2 * half)).solve().error;
            assert!(error < 1e-13, "{half} along {axis}: {error}");
        }
    }
}

#[test]
fn coarse_grids_and_data_that_are_not_periodic_are_warned_of() {
    let warnings = |equation: &str, data: &str| {
        Exact::following(equation, data).fourier("x", 32).set("time.end=2").solve().warnings.concat()
    };
    assert!(warnings("u_t + u*u_x = 0.01*u_xx", "sin(x)").contains("too coarse along x"));
    assert!(warnings("u_t = u_xx", "x").contains("not periodic along x"));
    assert_eq!(warnings("u_t + u*u_x = u_xx", "300 + sin(x)"), "");
}

#[test]
fn random_data_are_standard_normal_and_follow_the_seed() {
    let moments = Exact::new("u_t = 0", "abs(mean(u)) + abs(mean(u^2) - 1) + abs(mean(u^4) - 3)/10")
        .fourier("x", 256)
        .fourier("y", 256);
    let error = |seed: u32| moments.clone().set(&format!("initial.u=random(); solver.seed={seed}")).solve().error;
    assert!(error(0) < 0.03 && error(1) < 0.03 && error(0) != error(1) && error(1) == error(1));
}

#[test]
fn large_problems_are_solved() {
    let ring: Vec<String> =
        (0..2000).map(|i| format!("x{i}' = x{} - 2*x{i} + x{} - x{i}^3", (i + 1999) % 2000, (i + 1) % 2000)).collect();
    let ones: Vec<String> = (0..2000).map(|i| format!("x{i}=1")).collect();
    Exact::new(&ring.join(";"), "x5 - 1/sqrt(1 + 2*t)")
        .set(&format!("initial={{{}}}; solver.tolerance=1e-6", ones.join(",")))
        .is_within(1e-6);

    let sum: Vec<String> = (0..10_000).map(|i| format!("u*cos({i} + t)^2 + u*sin({i} + t)^2")).collect();
    Exact::new(&format!("u' = -({})/10000", sum.join("+")), "u - exp(-t)").set("initial.u=1").is_within(1e-9);

    let doubling: Vec<String> =
        (0..40).map(|i| format!("definitions.d{} = d{i}*cos(d{i})^2 + d{i}*sin(d{i})^2", i + 1)).collect();
    Exact::new("u' = -d40", "u - exp(-t)")
        .set("initial.u=1; definitions.d0=u")
        .set(&doubling.join(";"))
        .is_within(1e-9);
}

#[test]
fn results_have_the_same_bits_on_any_number_of_threads() {
    let axis = |points: usize| format!("{{ basis = 'fourier', interval = [0, 20], points = {points} }}");
    let wall = "{ basis = 'chebyshev', interval = [0, 20], points = 65 }";
    for (domain, boundary) in [
        (format!("x = {}\ny = {}", axis(250), axis(201)), "[]"),
        (format!("x = {}\ny = {}\nz = {}", axis(40), axis(42), axis(36)), "[]"),
        (format!("x = {}\ny = {wall}", axis(512)), "['u_y(y=0) = 0', 'u_y(y=20) = 0']"),
    ] {
        let folder = Folder::with(&format!(
            "equations = 'u_t = lap(u) + u - tanh(u)^3 - mean(u^2)*u_x'\nboundary = {boundary}\ninitial.u = 'random()/10'\ntime.end = 0.05\n\
             solver.tolerance = 1e-3\noutput.times = [0.02]\n[domain]\n{domain}"
        ));
        let result = |threads: &str| {
            folder.run(&["problem.toml", "-o", "out.h5", "--threads", threads]).succeeds();
            folder.dataset("u")
        };
        assert!(result("1") == result("3"), "{domain}");
    }
}

/// An expression in u, v and x, with its plain evaluation.
#[derive(Clone)]
struct Formula(String, std::rc::Rc<dyn Fn([f64; 3]) -> f64>);

impl std::fmt::Debug for Formula {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&self.0)
    }
}

fn formula(text: String, value: impl Fn([f64; 3]) -> f64 + 'static) -> Formula {
    Formula(text, std::rc::Rc::new(value))
}

fn formulas() -> impl Strategy<Value = Formula> {
    let leaf = (0..4usize, -8..8).prop_map(|(kind, quarters)| match ["u", "v", "cos(x)"].get(kind) {
        Some(name) => formula(name.to_string(), move |values| values[kind]),
        None => formula(format!("({quarters}/4)"), move |_| f64::from(quarters) / 4.0),
    });
    type Rule = (&'static str, fn(f64, f64) -> f64);
    const RULES: [Rule; 11] = [
        ("(A + B)", |a, b| a + b),
        ("(A - 3*(B + 1))", |a, b| a - 3.0 * (b + 1.0)),
        ("(-A/2 - B)", |a, b| -a / 2.0 - b),
        ("(A*B)", |a, b| a * b),
        ("(A/(2 + B^2))", |a, b| a / (2.0 + b * b)),
        ("(sin(A) - cos(-B))", |a, b| a.sin() - b.cos()),
        ("(tanh(A)^3*exp(-B^2))", |a, b| a.tanh().powi(3) * (-b * b).exp()),
        ("max(A, abs(B))", |a, b| a.max(b.abs())),
        ("((1 + A^2)^(-1.5))", |a, _| (1.0 + a * a).powf(-1.5)),
        ("if(A < B, A, B)", f64::min),
        ("real((A + i*B)*conj(B - i))", |a, b| a * b - b),
    ];
    leaf.prop_recursive(4, 24, 2, |inner| {
        (0..RULES.len(), inner.clone(), inner).prop_map(|(rule, a, b)| {
            formula(RULES[rule].0.replace('A', &a.0).replace('B', &b.0), move |at| RULES[rule].1(a.1(at), b.1(at)))
        })
    })
}

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

    /// The diagnostic `u_t` is L u + N, and `whole` is the right side compiled as it stands.
    #[test]
    fn the_split_and_the_compiled_right_side_agree_with_plain_evaluation(right in formulas(), points in 5..40usize) {
        let problem = Exact::new(&format!("u_t = {}; v_t = u", right.0), "u_t").fourier("x", points);
        let settings = format!("initial={{u='sin(x) - 0.3', v='cos(2*x)'}}; solver.dealias=1; diagnostics.whole={} + 1e-300*u", right.0);
        let mut simulation = problem.set(&settings).simulation().unwrap();
        let snapshot = simulation.next_snapshot().unwrap().unwrap();
        let plain = (0..points).map(|j| std::f64::consts::TAU * j as f64 / points as f64).map(|x| right.1([x.sin() - 0.3, (2.0 * x).cos(), x.cos()]));
        let plain: Vec<f64> = plain.collect();
        let size = plain.iter().fold(1.0, |size: f64, value| size.max(value.abs()));
        for name in ["error", "whole"] {
            for (ours, plain) in snapshot.real(name).unwrap().iter().zip(&plain) {
                prop_assert!((ours - plain).abs() < 1e-11 * size, "{name}: {ours} against {plain}");
            }
        }
    }
}

#[test]
fn an_extreme_has_a_derivative_on_any_grid() {
    for points in 3..12 {
        let problem = Exact::following("u_t = min(abs(u)) - min(abs(w))", "2 + cos(x + 0.2)*cos(y + 0.1) + sin(x)/3");
        problem.fourier("x", points).fourier("y", 14).set("solver.scheme=ros4; solver.step=0.5").is_within(1e-12);
    }
}
