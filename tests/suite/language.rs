//! The special functions, sums and random coefficients, long names of axes, and conditions on all walls.

use spectral_solve::ErrorKind::Input;

use crate::exact::Exact;
use crate::support::Folder;

/// A problem whose error is the value of `expression`, in which the field x has the constant value `x`.
fn value_at(expression: &str, x: f64) -> Exact {
    Exact::new("x' = 0", expression).set(&format!("initial.x={x:?}"))
}

#[test]
fn special_functions_have_their_tabulated_values() {
    // The values are those of mpmath.
    let table = [
        ("erfc(x)", 10.0, 2.088487583762545e-45),
        ("gamma(x)", -2.5, -0.9453087204829419),
        ("besselj(0, x)", 2.0, 0.22389077914123567),
        ("besselj(-3, x)", 40.0, 0.1261448155058208),
        ("besseli(0, x)", 0.001, 1.0000002500000156),
        ("besseli(1, x)", -2.5, -2.5167162452886984),
        ("besseli(-4, x)", 30.0, 596208736201.8925),
        ("besseli(0, x)", 700.0, 1.5295933476718737e302),
        ("besseli(200, x)", 50.0, 1.0748403061699817e-94),
    ];
    for (function, x, value) in table {
        value_at(&format!("{function}/({value:e}) - 1"), x).is_within(1e-13);
    }
}

#[test]
fn derivatives_of_special_functions_integrate_back_to_them() {
    for function in ["erfc(2*t - 1)", "gamma(t + 0.5)", "gamma(t/2 - 1.75)", "besselj(2, 9*t)", "besseli(0, 3*t - 1)"] {
        let problem = Exact::following("u''' = w_ttt", function).set("initial.u_t=w_t; initial.u_tt=w_tt");
        problem.is_within(1e-7);
    }
}

#[test]
fn special_functions_refuse_what_they_cannot_take() {
    for function in ["erfc", "gamma", "heaviside"] {
        value_at(&format!("{function}(i*x)"), 1.0).fails(Input, &[function, "complex"]);
    }
    value_at("besselj(0, i*x)", 1.0).fails(Input, &["besselj", "complex"]);
    value_at("besseli(x, 1)", 1.0).fails(Input, &["besseli", "whole number"]);
    value_at("besselj(0.5, x)", 1.0).fails(Input, &["besselj", "whole number"]);
    value_at("gamma(-1)", 1.0).fails(Input, &["not finite"]);
    value_at("gamma x", 1.0).fails(Input, &["unknown name `gamma`", "[parameters]"]);
}

#[test]
fn heaviside_switches_at_zero() {
    value_at("abs(heaviside(x) - 0.5) + abs(heaviside(x, 1) - 1) + heaviside(x - 1)", 0.0).is_within(0.0);
    let window = "u' = 1000*(heaviside(t - 0.3) - heaviside(t - 0.301))";
    Exact::following(window, "t > 0.3").is_within(1e-9);
}

#[test]
fn declared_names_hide_the_functions() {
    Exact::following("u' = -gamma*u + erfc", "exp(-2*t)").set("parameters={gamma=2, erfc=0}").is_within(1e-9);
    Exact::new("sum' = sum(t - 1)", "sum - 1 - t").set("history.sum=1").is_within(1e-9);
}

#[test]
fn sums_run_over_both_ends() {
    value_at("sum(k*x^k, k, 1, 3) - 34", 2.0).is_within(0.0);
    value_at("sum(sum(i*2j, j, 1, i), i, 1, 3) - 50", 2.0).is_within(0.0);
    value_at("sum(x, k, 1, 0)", 2.0).is_within(0.0);
    value_at("k - 5", 2.0).set("parameters={n=2, k='sum(k^2, k, -1, n) - 1'}").is_within(0.0);
    Exact::following("u_t = u_xx", "sum(exp(-k^2*t)*sin(k*x)/k, k, 1, 3)").fourier("x", 16).is_within(1e-12);
    value_at("sum(k, k, 1, x)", 2.0).fails(Input, &["limits of `sum`"]);
    value_at("sum(x, x, 1, 2)", 2.0).fails(Input, &["name of its own"]);
    value_at("sum(sum(1, j, 1, 1e9), k, 1, 1e9)", 2.0).fails(Input, &["fewer terms"]);
}

#[test]
fn uniform_numbers_have_the_moments_of_the_unit_interval() {
    let moments = "abs(mean(r) - 1/2) + abs(mean(r^2) - 1/3) + (min(r) < 0) + (max(r) >= 1)";
    let problem = Exact::new("u_t = 0", moments).fourier("x", 16384).set("initial.u=0; definitions.r=uniform()");
    assert!(problem.solve().error < 0.02);
}

#[test]
fn a_random_coefficient_is_drawn_once() {
    let decay = Exact::following("u_t = -r*u", "exp(-r*t)").set("definitions.r=uniform() + random()/10");
    decay.is_within(1e-8);
    let on_grid = decay.fourier("x", 9).fourier("y", 7);
    assert!(on_grid.solve().error < 1e-8);
    on_grid.set("solver.dealias=2").fails(Input, &["solver.dealias", "random()"]);
    Exact::following("u' = uniform()", "0").fails(Input, &["uniform()", "noise in time"]);
}

#[test]
fn an_axis_may_have_a_name_of_several_letters() {
    let spellings = ["u_tautau", "dtau(u^1,2)", "dtau(u_tau)", "d^2u/dtau^2", "multiplier(-ktau^2, u)"];
    for spelling in spellings {
        Exact::following(&format!("u_t = {spelling}"), "exp(-t)*sin(tau)").fourier("tau", 8).is_within(1e-12);
    }
    Exact::following("u_t - u_ttautau = u_tau", "sin(tau + t/2)").fourier("tau", 8).is_within(1e-12);
    let mixed = Exact::following("u_t = u_xixi + u_xxixxi", "exp(3*t/16)*sin(2*x)*sin(xi/4)").fourier("x", 8);
    mixed.set("domain.xi={basis='fourier', interval=[0, '8*pi'], points=8}").is_within(1e-12);
    let between_walls = Exact::following("u_t = u_x1x1", "exp(-t)*sin(x1)").chebyshev("x1", "0, 'pi'", 20);
    between_walls.boundary("u(x1=0) = 0; u(x1=pi) = 0").is_within(1e-11);
}

#[test]
fn an_axis_name_that_makes_subscripts_ambiguous_is_refused() {
    Exact::following("u_t = 0", "1").fourier("x", 4).fourier("xt", 4).fails(Input, &["`xt`", "two meanings"]);
    Exact::following("u_t = 0", "1").fourier("x_1", 4).fails(Input, &["underscores"]);
}

#[test]
fn a_column_with_the_long_name_of_an_axis_holds_its_coordinates() {
    let folder = Folder::with(
        "equations = 'u_t = 0'\ninitial.u = { file = 'u.csv' }\ntime.end = 1\n\
         domain.tau = { basis = 'chebyshev', interval = [0, 2], points = 3 }",
    );
    std::fs::write(folder.path("u.csv"), "tau,u\n2,7\n1,6\n0,5\n").unwrap();
    folder.solve(&[]).succeeds();
    assert!((folder.dataset("u")[0] - 5.0).abs() < 1e-12);
    assert_eq!(folder.dataset("tau").len(), 3);
}

#[test]
fn a_condition_without_a_place_holds_on_every_wall() {
    let heat = |w: &str| Exact::following("u_t = lap(u)", w).chebyshev("x", "0, 'pi'", 18);
    heat("exp(-t)*sin(x)").boundary("u = 0").is_within(1e-10);
    heat("exp(-t)*cos(x)").fourier("y", 4).boundary("dn(u) = 0").is_within(1e-10);
    heat("2*t + (x - pi/2)^2").boundary("dn(u) = pi").is_within(1e-9);
    let plate = heat("exp(-2*t)*cos(x + 1)*sin(y)").chebyshev("y", "0, 1", 12);
    plate.clone().boundary("u = w").is_within(1e-7);
    plate.boundary("dn(u) + 2*u = dn(w) + 2*w").is_within(1e-7);
    let beam = Exact::following("u_tt = -u_xxxx", "cos(t)*sin(x)").set("initial.u_t=0").chebyshev("x", "0, 'pi'", 20);
    beam.boundary("u = 0; dn(u, 2) = 0").is_within(1e-8);
}

#[test]
fn conditions_that_fit_no_wall_are_refused() {
    let heat = Exact::following("u_t = u_xx", "0");
    heat.clone().fourier("x", 8).boundary("u = 0").fails(Input, &["every wall", "none"]);
    let rod = heat.chebyshev("x", "0, 1", 8);
    rod.clone().boundary("u = 0; u_x(x=1) = 0").fails(Input, &["needs 2", "has 3"]);
    rod.clone().boundary("dn(u(x=0)) = 0; u(x=1) = 0").fails(Input, &["`dn`", "names no place"]);
    rod.clone().boundary("dn(u) = u(x=0); u(x=1) = 0").fails(Input, &["`dn`", "names no place"]);
    rod.clone().boundary("x*u = 0").fails(Input, &["vanish", "x=0"]);
    rod.boundary("u = log(x)").fails(Input, &["not finite", "x=0"]);
}

#[test]
fn a_coefficient_in_a_condition_is_taken_at_its_wall() {
    let rod = Exact::following("u_t = dx(k*u_x)", "log(2/(1 + x))").set("definitions.k=1 + x");
    let rod = rod.chebyshev("x", "0, 1", 24).set("definitions.J=dx(k*u)");
    for conditions in [
        "k*u_x(x=0) = -1; u(x=1) = 0",
        "k*u_x(x=0) = k*u_x(x=1) + u(x=1); u(x=0)/k = log(2)",
        "k*(dn(u) + u) = 1 - 2*x + k*w",
        "J(x=0) = log(2) - 1; J(x=1) = -1",
    ] {
        rod.clone().boundary(conditions).is_within(1e-9);
    }
}

#[test]
fn exact_equality_on_a_moving_value_draws_a_warning() {
    let warnings = |source: &str| Exact::following(&format!("u' = 1 + {source}"), "0").solve().warnings;
    for source in ["if(t == 0.4, 100, 0)", "(u == 0.3)", "(mod(t, 0.3) == 0.1)", "if(t != 0.4, 0, 1)"] {
        let warnings = warnings(source);
        assert!(warnings.len() == 1 && warnings[0].contains("exact equality"), "{source}: {warnings:?}");
    }
    for source in ["(floor(3*t) == 1)", "if(u == 0, 1, sin(u)/u)", "(max(u - 0.5, 0) == 0)", "((t > 0.5) == 1)"] {
        assert_eq!(warnings(source), Vec::<String>::new(), "{source}");
    }
}
