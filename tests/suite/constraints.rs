//! Constraints and their multipliers, against manufactured flows and exact eigenvalues.

use spectral_solve::ErrorKind::Input;

use crate::default_path::solved;
use crate::exact::Exact;
use crate::support::Folder;

const NAVIER_STOKES: &str = "u_t + dot(u, grad(u)) + grad(p) - lap(u)/10";
const PLANE_FLOW: &str = "curl(sin(y - t)*cos(2*x + t)/3 + x^2*cos(t))";

/// The equation with the left side `terms`, forced so that its solution is the velocity `w` and the pressure `q`.
fn manufactured(terms: &str, constraint: &str, w: &str, q: &str) -> Exact {
    let force = terms.replace('u', "w").replace("(p)", "(q)");
    let problem = Exact::new(&format!("{terms} = {force}; {constraint}"), "max(abs(u - w) + abs(p - q + mean(q)))");
    problem.set(&format!("fields={{u='vector', p='scalar'}}; definitions.w={w}; definitions.q={q}; initial.u=w"))
}

fn plane_flow(terms: &str) -> Exact {
    manufactured(terms, "div(u) = 0", PLANE_FLOW, "cos(y)*exp(x)*sin(t) + x^2")
        .chebyshev("x", "0, 1", 18)
        .boundary("u = w")
}

/// A flow from rest between no-slip walls, whose `error` is its speed unless that is set anew.
fn from_rest(force: &str) -> Exact {
    let equations = format!("u_t + dot(u, grad(u)) = -grad(p) + lap(u) + {force}; div(u) = 0");
    Exact::new(&equations, "max(abs(u))").set("fields={u='vector', p='scalar'}; initial.u=0").boundary("u = 0")
}

#[test]
fn a_flow_may_enter_a_channel_or_a_box() {
    plane_flow(NAVIER_STOKES).fourier("y", 8).is_within(1e-7);
    plane_flow(NAVIER_STOKES).chebyshev("y", "0, 1", 17).is_within(1e-7);
}

#[test]
fn a_flow_in_three_dimensions_is_right() {
    let w = "curl(vector(sin(y - t)*cos(2*x), cos(z + x)*sin(t), x^2*cos(y + z)))/3";
    let flow = manufactured(NAVIER_STOKES, "div(u) = 0", w, "cos(y - z)*exp(x)*sin(t)").boundary("u = w");
    flow.chebyshev("x", "0, 1", 16).fourier("y", 8).fourier("z", 8).is_within(1e-7);
}

#[test]
fn viscosity_and_density_may_vary_across_a_channel() {
    plane_flow("u_t + grad(p) - div((1 + x/2)*(grad(u) + transpose(grad(u))))").fourier("y", 8).is_within(1e-7);
    plane_flow("(1 + x)*u_t + grad(p) - lap(u)").fourier("y", 8).is_within(1e-7);
    let anelastic =
        manufactured("u_t + grad(p) - lap(u)", "div(exp(-x)*u) = 0", &format!("exp(x)*{PLANE_FLOW}"), "x*cos(y)");
    anelastic.chebyshev("x", "0, 1", 20).fourier("y", 8).boundary("u = w").is_within(1e-7);
}

#[test]
fn a_periodic_flow_may_have_a_given_divergence() {
    let w = "vector(sin(x - t)*cos(y), t*cos(x + y))";
    manufactured(NAVIER_STOKES, "div(u) = div(w)", w, "t*sin(x + y)").fourier("x", 12).fourier("y", 12).is_within(1e-8);
}

#[test]
fn the_velocity_keeps_the_order_of_the_scheme_between_fixed_walls() {
    let flow = manufactured(NAVIER_STOKES, "div(u) = 0", "curl(10*x^2*(1 - x)^2*sin(y - 3*t))", "x*cos(y)");
    let flow =
        flow.chebyshev("x", "0, 1", 18).fourier("y", 8).boundary("u = 0").set("diagnostics.error=max(abs(u - w))");
    let order = flow.set("solver.scheme=hochbruck-ostermann4").order(0.025);
    assert!(order > 3.8, "{order}");
}

#[test]
fn a_fluid_at_rest_stays_so_with_no_warning() {
    let in_box = from_rest("vector(sin(t), -9.81)").chebyshev("x", "0, 1", 12).chebyshev("z", "0, 1", 12);
    in_box.clone().is_within(1e-14);
    in_box.set("diagnostics.error=max(abs(p - sin(t)*(x - 0.5) + 9.81*(z - 0.5)))").is_within(1e-11);
    let open_axes = "domain.x={basis='fourier', interval=[0, 1]}; domain.z={basis='chebyshev', interval=[0, 1]}";
    from_rest("vector(0, cos(z))").set(open_axes).is_within(1e-14);
}

#[test]
fn a_sliding_lid_makes_no_side_wall_leak_in_either_order_of_the_axes() {
    for (first, second, lid) in [("x", "z", "vector(1, 0)"), ("z", "x", "vector(0, 1)")] {
        let cavity = from_rest("vector(0, 0)").chebyshev(first, "0, 1", 13).chebyshev(second, "0, 1", 13);
        let cavity = cavity.boundary(&format!("u(x=0) = 0; u(x=1) = 0; u(z=0) = 0; u(z=1) = t*{lid}"));
        assert!(cavity.set("diagnostics.error=max(abs(u.x(x=0))); solver.tolerance=1e-4").solve().error < 1e-12);
    }
}

#[test]
fn a_pressure_that_the_grid_cannot_hold_draws_a_warning() {
    let flow = from_rest("vector(0, cos(20*z))").fourier("x", 4).chebyshev("z", "0, 1", 16);
    assert!(flow.solve().warnings.iter().any(|warning| warning.contains("too coarse along z for `p`")));
}

#[test]
fn what_no_multiplier_can_hold_is_refused() {
    let channel = from_rest("vector(1, 0)").fourier("x", 4).chebyshev("z", "0, 1", 12);
    channel.clone().boundary("u(z=0) = vector(0, 1); u(z=1) = 0").fails(Input, &["no solution", "add up to zero"]);
    channel.clone().boundary("u(z=0) = 0; u.x(z=1) = 0; p(z=1) = 0").fails(Input, &["`p` is the multiplier"]);
    channel.set("domain.z.points=3").fails(Input, &["so few points"]);
}

#[test]
fn analyses_of_a_periodic_flow_leave_the_gradients_out() {
    // Each wave vector has one mode that is free of divergence, and four have length one.
    let folder = Folder::with(
        "equations = ['u_t = -grad(p) + lap(u) - u/2', 'div(u) = 0']\nfields = { u = 'vector', p = 'scalar' }\n\
         domain.x = { basis = 'fourier', interval = [0, '2*pi'], points = 4 }\n\
         domain.y = { basis = 'fourier', interval = [0, '2*pi'], points = 4 }\ninitial.u = 0\ntime.end = 60",
    );
    let rates = [-0.5, -0.5, -1.5, -1.5, -1.5, -1.5, -2.5, -2.5, -2.5, -2.5];
    let ask = |command: &str| folder.run(&[command, "problem.toml", "--count", "20", "--json"]).succeeds().json();
    let (spectrum, lyapunov) = (ask("spectrum"), ask("lyapunov"));
    let eigenvalues = spectrum["eigenvalues"].as_array().unwrap().iter().map(|pair| &pair[0]).collect();
    let exponents = lyapunov["exponents"].as_array().unwrap().iter().collect();
    for (found, bound) in [(eigenvalues, 1e-12), (exponents, 1e-3)] {
        let found: Vec<&serde_json::Value> = found;
        assert_eq!(found.len(), rates.len());
        assert!(
            found.iter().zip(rates).all(|(value, rate)| (value.as_f64().unwrap() - rate).abs() < bound),
            "{found:?}"
        );
    }
}

#[test]
fn a_pressure_costs_no_more_transforms_than_inv_lap() {
    let domain = "domain.x = { basis = 'fourier', interval = [0, '2*pi'], points = 16 }\n\
                  domain.y = { basis = 'fourier', interval = [0, '2*pi'], points = 16 }\n\
                  initial.u = 'curl(sin(x)*cos(y) + cos(x + y)/3)'\ntime.end = 0.1\noutput.fields = ['u']";
    let with_pressure = "equations = ['u_t + dot(u, grad(u)) = -grad(p) + lap(u)', 'div(u) = 0']\nfields = { u = 'vector', p = 'scalar' }";
    let by_hand = "equations = 'u_t = -f + grad(inv_lap(div(f))) + lap(u)'\nfields.u = 'vector'\ndefinitions.f = 'dot(u, grad(u))'";
    let [left, right] = [with_pressure, by_hand].map(|equations| {
        let (folder, _) = solved(&format!("{equations}\n{domain}"), &["solver.step=0.01"]);
        let description = folder.run(&["check", "problem.toml"]).succeeds().stdout;
        (folder.dataset("u.x"), description.lines().find(|line| line.starts_with("transforms")).unwrap().to_owned())
    });
    assert_eq!(left.1, right.1);
    assert!(left.0.iter().zip(&right.0).all(|(a, b)| (a - b).abs() < 1e-13));
}
