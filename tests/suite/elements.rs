//! Chebyshev axes that are cut into elements: layers, steep coefficients and singular ends.

use spectral_solve::ErrorKind::Input;

use crate::exact::{Exact, Outcome};
use crate::support::Folder;

const DIRICHLET: &str = "u(x=0) = w; u(x=1) = w";
const NO_FLUX: &str = "u_x(x=0) = 0; u_x(x=1) = 0";

/// Two materials with the conductivity k. R is the integral of 1/k, so k R_x is constant.
fn two_layers(equation: &str, w: &str) -> Exact {
    Exact::following(equation, w)
        .set("definitions.k=if(x < 0.4, 1, 0.1); definitions.R=if(x < 0.4, x, 0.4 + 10*(x - 0.4))")
        .chebyshev("x", "0, 1", 32)
        .boundary(DIRICHLET)
}

fn radial(equation: &str, w: &str) -> Exact {
    Exact::following(equation, w).chebyshev("r", "0, 1", 16).boundary("u(r=1) = w")
}

#[track_caller]
fn assert_warns(problem: &Exact, words: &str) {
    let warnings = problem.solve().warnings;
    assert!(warnings.iter().any(|warning| warning.contains(words)), "{warnings:?}");
}

/// Knuth's linear congruential generator, scaled to [0, 1).
fn uniform(state: &mut u64) -> f64 {
    *state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
    (*state >> 11) as f64 / (1u64 << 53) as f64
}

/// Ways to write the function that is 1 on (a, a + h) and 0 elsewhere.
const WINDOWS: [&str; 6] = [
    "(x > a)*(x < a + h)",
    "(abs(x - a - h/2) < h/2)",
    "if(x < a, 0, if(x >= a + h, 0, 1))",
    "(sign(x - a) - sign(x - a - h))/2",
    "((x - a)*(x - a - h) <= 0)",
    "(floor((x - a)/h) == 0)",
];

#[test]
fn layers_of_any_width_place_and_spelling_have_their_exact_effect() {
    let mut seed = 1;
    for window in WINDOWS.iter().cycle().take(3 * WINDOWS.len()) {
        let place = 0.05 + 0.7 * uniform(&mut seed);
        // A floor has a breakpoint at every multiple of the width, so its layer must be wide.
        let decades = if window.contains("floor") { 0.7 } else { 4.0 };
        let width = 0.2 * 10f64.powf(-decades * uniform(&mut seed));
        let points = 12 + (20.0 * uniform(&mut seed)) as usize;
        let with_layer = |problem: Exact| {
            let settings = format!("parameters.a={place}; parameters.h={width}; definitions.inside={window}");
            problem.set(&settings).chebyshev("x", "0, 1", points)
        };
        // The layer has the resistance 1, and the source the strength 1, however thin they are.
        let insulator = Exact::following("u_t = dx((1 + (h - 1)*inside)*u_x)", "x + (1/h - 1)*min(max(x - a, 0), h)");
        with_layer(insulator).boundary(DIRICHLET).is_within(1e-8);
        let heater = Exact::new("u_t = u_xx + inside/h", "abs(integral(u) - t)").set("initial.u=0");
        assert!(with_layer(heater).boundary(NO_FLUX).solve().error < 1e-8, "{window} at {place}, {width} wide");
    }
}

#[test]
fn whatever_is_differentiated_stays_continuous() {
    let with_capacity = two_layers("u_t = dx(k*u_x)/c", "t + if(x < 0.4, x^2, 0.16 + 8*(x - 0.4) + 25*(x - 0.4)^2)");
    with_capacity.set("definitions.c=if(x < 0.4, 2, 5)").is_within(1e-8);
    two_layers("u_t = k*u_xx", "2*t + x^2 + 9*max(x - 0.4, 0)^2").is_within(1e-8);
    two_layers("u_t = dx(k*u, 2)", "(1 + x)/k").is_within(1e-8);
    two_layers("u_t = dx(k*u*u_x)", "sqrt(1 + R)").is_within(1e-8);
    two_layers("u_t = -dx(k*u)", "sin(R - t)/k").boundary("u(x=0) = w").is_within(1e-8);
    two_layers("u_tt = k*dx(k*u_x)", "sin(R - t)").set("initial.u_t=-cos(R)").is_within(1e-8);
    two_layers("i*u_t = -k*dx(k*u_x)", "exp(i*(R - t))").is_within(1e-8);
}

#[test]
fn a_stepped_beam_loses_no_digits_on_more_points() {
    for points in [16, 128] {
        two_layers("u_t = -dx(k*u_xx, 2)", "x^2/2 + 4.5*max(x - 0.4, 0)^2")
            .chebyshev("x", "0, 1", points)
            .boundary("u(x=0) = 0; u_x(x=0) = 0; u_xx(x=1) = 10; u_xxx(x=1) = 0")
            .is_within(1e-7);
    }
}

#[test]
fn layers_go_with_other_axes_delays_and_data_that_jump() {
    let plane = two_layers("u_t = dx(k*u_x) + u_yy", "exp(-t)*R*cos(y)").chebyshev("x", "0, 1", 12);
    plane.clone().fourier("y", 8).is_within(1e-8);
    plane.chebyshev("y", "0, 1", 12).boundary(&format!("{DIRICHLET}; u(y=0) = w; u(y=1) = w")).is_within(1e-8);
    two_layers("u_t = dx(k*u_x) - exp(-0.3)*u(t - 0.3)", "exp(-t)*R").set("history.u=w").is_within(1e-8);

    // In the coordinate R this is the heat equation, whose far wall is not felt before t = 1.
    let switched = two_layers("u_t = k*dx(k*u_x)", "if(t > 0.05, 1 - erf(R/2/sqrt(abs(t - 0.05))), 0)");
    let outcome = switched.set("time.end=0.7").boundary("u(x=0) = (t > 0.05); u_x(x=1) = 0").solve();
    assert!(outcome.final_error < 1e-7, "{}", outcome.final_error);
}

#[test]
fn steep_and_singular_sources_are_integrated_accurately() {
    let narrow = Exact::new("u_t = u_xx + exp(-((x - 0.37)/1e-4)^2)/1e-4/sqrt(pi)", "abs(integral(u) - t)");
    narrow.set("initial.u=0").chebyshev("x", "0, 1", 32).boundary(NO_FLUX).is_within(1e-8);
    Exact::following("u_t = u_xx - 0.75/sqrt(x)", "x^1.5")
        .chebyshev("x", "0, 1", 32)
        .boundary(DIRICHLET)
        .is_within(1e-8);
}

#[test]
fn a_weight_inside_an_integral_is_resolved() {
    two_layers("u_t = u_xx + integral(u*(x < 0.3))", "exp(0.3*t)").boundary(NO_FLUX).is_within(1e-7);
    let sensor = "u_t = u_xx + integral(u*exp(-1e4*(x - 0.4)^2))*100/sqrt(pi)";
    two_layers(sensor, "exp(t)").boundary(NO_FLUX).is_within(1e-7);
}

#[test]
fn what_elements_cannot_hold_draws_a_warning() {
    let heated = |source: &str| two_layers(&format!("u_t = u_xx + {source}"), "0").set("solver.tolerance=1e-3");
    assert_warns(&heated("(x < t)"), "jumps at no fixed value of x");
    assert_warns(&heated("sign(sin(2000*x))"), "too many for an element to each layer");
    assert_warns(&heated("k_x*u_x"), "the derivative of a jump");
    assert_warns(&heated("(x > 0.3)*(x < 0.3 + 1e-9)"), "rounding may spoil");
    assert_warns(&heated("dx(if(x < 0.4, 1e12, 1)*u_x)"), "a very large factor");
    let beam = two_layers("u_t = -u_xxxx + (abs(x - 0.5) < 1e-4)", "0");
    assert_warns(&beam.boundary(&format!("{DIRICHLET}; {NO_FLUX}")), "rounding may spoil");
}

#[test]
fn an_axis_stays_whole_where_elements_would_be_unstable() {
    let is_solved_with_warning = |problem: Exact, words: &str| {
        let Outcome { final_error: error, warnings, .. } = problem.solve();
        assert!(error < 1e-5 && warnings.iter().any(|warning| warning.contains(words)), "{error:e}, {warnings:?}");
    };
    // N has no upwind fluxes. The pulse leaves through the far wall, and nothing may remain.
    let advection = "(2 + tanh(30*(x - 0.5)))*(1 + u^2)*u_x";
    let pulse = |equation: String| two_layers(&equation, "0").set("initial.u=x^3*(1 - x)^3; time.end=20");
    is_solved_with_warning(pulse(format!("u_t = -{advection}")).boundary("u(x=0) = 0"), "an odd derivative");
    let viscous = pulse(format!("u_t = 1e-5*u_xx - {advection}")).boundary("u(x=0) = 0; u_x(x=1) = 0");
    is_solved_with_warning(viscous, "an odd derivative");
    // Enough diffusion makes elements safe.
    two_layers("u_t = u_xx - (2 + tanh(30*(x - 0.5)))*(u_x - 1)", "x").is_within(1e-8);

    let flux = two_layers("u_t = 1 + 0.01*(1 + 0.5*tanh(20*(x - 0.5)))*(1 + u)*u_xx", "x + t");
    is_solved_with_warning(flux.set("solver.step=5e-4"), "a fixed step");
}

#[test]
fn transport_and_dispersion_cross_the_cuts() {
    let airy = two_layers("u_t = -u_xxx + (x > 0.3)*(u - w)", "sin(x + t)");
    airy.boundary("u(x=0) = w; u(x=1) = w; u_x(x=1) = cos(1 + t)").is_within(1e-8);
    // The third derivative jumps with the source.
    let kinked = two_layers("u_t = -u_xxx + 6*(x > 0.3)", "max(x - 0.3, 0)^3");
    kinked.boundary("u(x=0) = w; u(x=1) = w; u_x(x=1) = 1.47").is_within(1e-8);

    // R is the time of travel from x = 0.
    let travelling = |equation: &str, w: &str| {
        let medium = "definitions.k=1/(2 + tanh(30*(x - 0.5))); definitions.R=2*x + log(cosh(30*(x - 0.5)))/30";
        two_layers(equation, w).set(medium).set("time.end=10")
    };
    travelling("u_t = -k*u_x", "sin(R - t)").boundary("u(x=0) = w").is_within(1e-7);
    travelling("u_t = dx(k*u)", "sin(R + t)/k").boundary("u(x=1) = w").is_within(1e-7);
    // A kink from the start leaves through the far wall, and no short wave stays behind.
    let flushed = two_layers("u_t = -u_x + sqrt(x)", "x^1.5/1.5").set("initial.u=0; time.end=3").boundary("u(x=0) = 0");
    assert!(flushed.solve().final_error < 1e-7);
}

#[test]
fn no_mode_grows_on_random_elements() {
    let mut seed = 7;
    for trial in 0..12 {
        let [first, second, third] = [(); 3].map(|()| 0.03 + 0.94 * uniform(&mut seed));
        let steepness = 10.0 + 60.0 * uniform(&mut seed);
        let points = 12 + (20.0 * uniform(&mut seed)) as usize;
        let speed = format!("(1.2 + tanh({steepness}*(x - {third})) + (x > {second}))");
        let (term, boundary) = match trial % 4 {
            0 => (format!("-{speed}*u_x"), "'u(x=0) = 0'"),
            1 => (format!("dx((1.2 + tanh({steepness}*(x - {third})))*u)"), "'u(x=1) = 0'"),
            2 => (format!("-u_xxx - (x < {second})*u"), "'u(x=0) = 0', 'u(x=1) = 0', 'u_x(x=1) = 0'"),
            _ => (format!("{speed}*u_xxx"), "'u(x=0) = 0', 'u_x(x=0) = 0', 'u_xx(x=1) = 0'"),
        };
        let folder = Folder::with(&format!(
            "equations = 'u_t = {term} - 0.01*(x > {first})*u'\nboundary = [{boundary}]\ninitial.u = 0\ntime.end = 1\n\
             domain.x = {{ basis = 'chebyshev', interval = [0, 1], points = {points} }}\n"
        ));
        let report = folder.run(&["spectrum", "problem.toml", "--json"]).succeeds().json();
        let rate = report["eigenvalues"][0][0].as_f64().unwrap();
        assert!(rate < -0.1, "{term} on {points} points grows at the rate {rate}");
    }
}

#[test]
fn elements_are_refined_as_far_as_the_tolerance_asks() {
    let unknowns = |tolerance: f64| {
        let problem = two_layers("u_t = u_xx - 3.75*sqrt(x)", "x^2.5").chebyshev("x", "0, 1", 16);
        problem.set(&format!("solver.tolerance={tolerance}")).is_within(tolerance);
        let folder = Folder::with(include_str!("../cases/hard/root-conductivity.toml"));
        folder.solve(&["domain.x.points=16", &format!("solver.tolerance={tolerance}")]).succeeds();
        hdf5::File::open(folder.path("out.h5.checkpoint")).unwrap().dataset("state").unwrap().size()
    };
    assert!(2 * unknowns(1e-6) < unknowns(1e-9));
    // At fourth order the elements cannot be as thin as the root asks, but what they miss is too small for a warning.
    let beam = two_layers("u_t = -u_xxxx + sqrt(x)*(u - w)", "sin(pi*x)*exp(-pi^4*t)").chebyshev("x", "0, 1", 20);
    beam.boundary("u = 0; dn(u, 2) = 0").is_within(1e-8);
}

#[test]
fn an_insulator_leaves_its_neighbours_uncoupled() {
    let mut seed = 3;
    for window in &WINDOWS[..5] {
        let place = 0.1 + 0.5 * uniform(&mut seed);
        let width = 0.3 * 10f64.powf(-3.0 * uniform(&mut seed));
        let w = "if(x < a, exp(-t)*cos(x - a), if(x > a + h, 3 + exp(-4*t)*cos(2*(x - a - h)), 7*x))";
        let settings = format!("parameters.a={place}; parameters.h={width}; definitions.k=1 - {window}");
        two_layers("u_t = dx(k*u_x)", w).set(&settings).is_within(1e-8);
    }
    let half = |equation: &str| two_layers(equation, "if(x < 0.5, exp(-pi^2*t)*sin(pi*x), 5*(1 - x))");
    half("u_t = dx((x < 0.5)*u_x)").is_within(1e-8);
    half("u_t = dx(if(x < 0.5, u_x, 0))").chebyshev("x", "0, 1", 20).boundary("u(x=0) = 0").is_within(1e-8);
    assert_warns(&half("u_t = dx((x < 0.5)*u_x)").boundary("u(x=0) = 0; u(x=1) = 1"), "does not hold");
    assert_warns(&half("u_t = (x < 0.5)*u_xx"), "jumps to zero at x = 0.5");
    let heating = half("u_t = dx((x < 0.5)*u_x); v_t = (x < 0.5)*u_x^2 + v_xx").chebyshev("x", "0, 1", 12);
    let heating = heating.set("initial.v=0; solver.tolerance=1e-4").boundary("u = 0; v = 0");
    assert_warns(&heating, "another equation differentiates it");

    let block = Exact::following("u_t = dx(k*u_x) + dy(k*u_y)", "3 - 2*k").set("definitions.k=1 - (x > 0.5)*(y > 0.5)");
    let square = block.chebyshev("x", "0, 1", 8).chebyshev("y", "0, 1", 8).boundary("dn(u) = 0");
    square.set("time.end=0.01; output.times=[]").is_within(1e-8);
}

#[test]
fn a_density_keeps_its_mass_where_its_diffusion_vanishes() {
    // The Cox-Ingersoll-Ross process, whose steady density is x^(a - 1) e^(-x).
    let process = |a: f64, error: &str| {
        let settings = format!("parameters.a={a}; definitions.J=(a - x)*u - dx(x*u); solver.tolerance=1e-6");
        Exact::new("u_t = -dx(J)", error).set(&settings).chebyshev("x", "0, 3", 20)
    };
    for a in [1.0, 2.0, 2.7] {
        let steady = process(a, "max(abs(u - w))").set("definitions.w=x^(a - 1)*exp(-x); initial.u=w");
        steady.boundary("J(x=0) = 0; J(x=3) = 0").is_within(1e-5);
        let spreading = process(a, "abs(integral(u) - 2.025)").set("initial.u=x^2*(3 - x)^2/4");
        assert!(spreading.boundary("J(x=3) = 0").solve().error < 1e-9, "a = {a}");
    }

    // The Wright-Fisher model loses its mass to the walls, unless mutation drives it inwards.
    Exact::following("u_t = dx(x*(1 - x)*u, 2)", "exp(-2*t)").chebyshev("x", "0, 1", 16).is_within(1e-9);
    let mutating = Exact::new("u_t = dx(x*(1 - x)*u, 2) - dx((1.5 - 4*x)*u)", "abs(integral(u) - 1)");
    let mutating = mutating.set("initial.u=6*x*(1 - x); solver.tolerance=1e-6").chebyshev("x", "0, 1", 24);
    mutating.clone().is_within(1e-9);
    mutating.boundary("u = 0").is_within(1e-9);
}

#[test]
fn robin_conditions_of_no_flux_keep_the_mass_on_any_grid() {
    for drift in ["8*x", "5*tanh(40*x)", "if(x < 0.2, -3, 6)"] {
        let settings = format!("definitions.J=u_x + {drift}*u; initial.u=(1 + x)/2");
        let well = Exact::new("u_t = dx(J)", "abs(integral(u) - 1)").set(&settings).chebyshev("x", "-1, 1", 8);
        assert!(well.boundary("J = 0").solve().error < 1e-11, "{drift}");
    }
    let settled =
        Exact::following("u_t = u_xx - u_x", "exp(x) + exp(x/2 - (pi^2 + 0.25)*t)*(2*pi*cos(pi*x) + sin(pi*x))");
    settled.chebyshev("x", "0, 1", 20).boundary("u_x = u").is_within(1e-9);
}

#[test]
fn a_condition_at_a_degenerate_wall_draws_a_warning_only_if_it_is_broken() {
    let legendre = Exact::following("u_t = dx((1 - x^2)*u_x)", "exp(-2*t)*x").chebyshev("x", "-1, 1", 8);
    legendre.clone().boundary("(1 - x^2)*dn(u) = 0").is_within(1e-9);
    legendre.clone().boundary("u(x=-1) = w; u_x(x=1) = exp(-2*t)").is_within(1e-9);
    assert_warns(&legendre.boundary("u(x=1) = 1"), "does not hold at t = 0.137");
    two_layers("u_t = u_xx", "0").boundary("x*u_x(x=0) = 0; u(x=1) = 0").fails(Input, &["holds no field"]);
}

#[test]
fn data_that_do_no_harm_draw_no_warning() {
    // The pulse has the value 4e-44 at the start.
    let pulse = Exact::new("u_t = u_xx", "0").set("initial.u=0").chebyshev("x", "0, 1", 24);
    pulse.clone().boundary("u(x=0) = exp(-100*(t - 1)^2); u(x=1) = 0").is_within(0.0);
    assert_warns(&pulse.boundary("u(x=0) = exp(10*t); u(x=1) = 0"), "break the boundary condition");

    // Diffusion smooths the kink of a payoff, if there is enough of it.
    let call = |volatility: f64| {
        let settings = format!("parameters.s={volatility}; initial.u=max(x - 100, 0); solver.tolerance=1e-6");
        let problem = Exact::new("u_t = s^2/2*x^2*u_xx", "0").set(&settings).chebyshev("x", "0, 400", 128);
        problem.boundary("u(x=0) = 0; u(x=400) = 300")
    };
    call(0.2).is_within(0.0);
    assert_warns(&call(0.01), "in the initial data");
}

#[test]
fn a_singular_end_needs_no_condition() {
    radial("u_t = u_rr + 2*u_r/r", "exp(-t)*if(r > 0, sin(r)/r, 1)").is_within(1e-9);
    let hollow = radial("u_t = u_rr + 2*u_r/r", "r^2 + 6*t").chebyshev("r", "1e-6, 1", 32);
    hollow.boundary("u_r(r=1e-6) = 0; u(r=1) = w").is_within(1e-7);
    radial("u_t = u_rr + 8*u_r/r", "r^2 + 18*t").is_within(1e-9);
    radial("u_t = dr(r^2*u*u_r)/r^2", "(1 + t)^(-0.6)*(1 - r^2/10*(1 + t)^(-0.4))").is_within(1e-9);
    radial("u_t = dr(r^2*if(r < 0.5, 1, 0.1)*u_r)/r^2", "6*t + max(r^2, 10*r^2 - 2.25)").is_within(1e-8);
    radial("u_t = r^2*u_rr + r*u_r - u", "r^2*exp(3*t)").is_within(1e-8);
    radial("u_t = u_rr + u_r/r + u_pp/r^2", "(r^3 + 8*r*t)*cos(p) + r^2*sin(2*p)").fourier("p", 8).is_within(1e-9);
    Exact::following("u_t = dx((1 - x^2)*u_x)", "exp(-6*t)*(3*x^2 - 1)").chebyshev("x", "-1, 1", 8).is_within(1e-9);
    Exact::following("u_t = dx(sin(x)*u_x)/sin(x)", "exp(-2*t)*cos(x)").chebyshev("x", "0, 'pi'", 24).is_within(1e-9);
}

#[test]
fn a_condition_at_a_singular_end_is_kept_only_if_it_is_true() {
    let cylinder = radial("u_t = dr(r*u_r)/r", "r^2 + 4*t");
    cylinder.clone().boundary("u_r(r=0) = 0; u(r=1) = w").is_within(1e-9);
    radial("u_t = u_rr + u_r/r - u/r^2", "r^3 + 8*r*t").boundary("u(r=0) = 0; u(r=1) = w").is_within(1e-9);

    let pinned = cylinder.clone().boundary("u(r=0) = 0; u(r=1) = w");
    assert_warns(&pinned, "is not imposed");
    assert!(pinned.solve().error < 1e-9);
    cylinder.clone().boundary("u(r=0) = 1; u(r=1) = w").fails(Input, &["cannot hold", "singular at r = 0"]);
    cylinder.boundary("u_r(r=0) = 0").fails(Input, &["r = 0 needs none", "boundary = [\"u(r=1) = 0\"]"]);
}

#[test]
fn many_fields_may_share_their_conditions() {
    let heat = (0..20).map(|index| format!("; h{index}_t = -h{index}")).collect::<String>();
    let mut problem = Exact::following(&format!("u_t = v_x; v_t = u_x{heat}"), "sin(pi*x)*cos(pi*t)");
    for index in 0..20 {
        problem = problem.set(&format!("initial.h{index}=0"));
    }
    problem.set("initial.v=0").chebyshev("x", "0, 1", 20).boundary("u(x=0) = 0; u(x=1) = 0").is_within(1e-8);
}

#[test]
fn a_layered_result_is_verified_without_interpolating_across_its_kink() {
    let folder = Folder::with(include_str!("../cases/hard/two-layers.toml"));
    let finished = folder.solve(&["solver.verify=true", "domain.x.points=24"]).succeeds();
    assert!(!finished.stderr.contains("warning"), "{}", finished.stderr);
}

#[test]
fn data_from_a_file_reach_the_elements() {
    let folder = Folder::with(
        "equations = ['u_t = u_xx + (x > 0.3)']\n\
         boundary = ['u_x(x=0) = 0', 'u_x(x=1) = 0']\n\
         domain.x = { basis = 'chebyshev', interval = [0, 1], points = 24 }\n\
         initial.u = 'cos(pi*x)^2'\n\
         diagnostics.mass = 'integral(u)'\n\
         time.end = 1\n\
         output.times = []\n",
    );
    folder.solve(&["equations=['u_t = u_xx']", "time.end=0.01"]).succeeds();
    std::fs::rename(folder.path("out.h5"), folder.path("start.h5")).unwrap();
    folder.solve(&["initial.u={file='start.h5'}"]).succeeds();
    assert!((folder.dataset("mass").last().unwrap() - 1.2).abs() < 1e-9);
}
