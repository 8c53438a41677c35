//! Radau IIA, the switch to it, and the forms of L and of the Jacobian that are chosen by their cost.

use crate::exact::Exact;
use crate::support::Folder;

/// The equations, the initial data and the error of a ring of `size` units whose solution is w_i = cos(t + 2πi/size).
/// `coupling` multiplies the linear differences, and `reaction` the cubic term.
fn ring(size: usize, coupling: f64, reaction: f64) -> String {
    let exact = |i: usize| format!("cos(t + 2*pi*{}/{size})", i % size);
    let departure = |i: usize| format!("(u{} - {})", i % size, exact(i));
    let mut text = String::from("equations = [\n");
    for i in 0..size {
        let differences = format!("{} - 2*{} + {}", departure(i + size - 1), departure(i), departure(i + 1));
        let cubic =
            format!("u{i}^3 + u{i}*u{next}^2 - {w}^3 - {w}*{}^2", exact(i + 1), next = (i + 1) % size, w = exact(i));
        text += &format!("\"u{i}' = {coupling}*({differences}) - {reaction}*({cubic}) - sin(t + 2*pi*{i}/{size})\",\n");
    }
    let errors: Vec<String> = (0..size).map(|i| format!("abs{}", departure(i))).collect();
    text += &format!("]\ntime.end = 1\noutput.times = [0.37]\ndiagnostics.error = 'max({})'\n", errors.join(", "));
    for i in 0..size {
        text += &format!("initial.u{i} = '{}'\n", exact(i));
    }
    text
}

#[test]
fn radau_keeps_the_tolerance_within_its_steps_however_stiff_the_problem() {
    // The ends of the steps are right whatever their size here, if the rate is high.
    for rate in ["1", "1e4", "1e12"] {
        for tolerance in [1e-2, 1e-5, 1e-8, 1e-11] {
            Exact::following(&format!("u' = -{rate}*(u^3 - w^3) + w_t"), "2 + sin(40*t)")
                .set(&format!("solver.scheme=radau-iia; solver.tolerance={tolerance}; output.every=0.003"))
                .set("output.times=[]")
                .is_within(3.0 * tolerance);
        }
    }
}

#[test]
fn radau_takes_zeros_roots_and_rounding_noise() {
    let radau = "solver.scheme=radau-iia";
    // The Jacobian is infinite at the start.
    Exact::following("u' = sqrt(u) + t", "t^2").set(radau).is_within(1e-8);
    Exact::following("u' = -4*sign(u)*sqrt(abs(u))", "max(1 - 2*t, 0)^2").set(radau).is_within(1e-8);
    // y is what rounding leaves of a cancellation between L and N.
    Exact::new("x' = 1; y' = x(t - 0.1) - x + 0.1", "y").set("history={x='t', y=0}").set(radau).is_within(1e-14);
    Exact::new("a' = -1e30*a*b; b' = -1e30*a*b", "1e30*a - 1/(1 + t)")
        .set("initial={a=1e-30, b=1e-30}")
        .set(radau)
        .is_within(1e-8);
}

#[test]
fn radau_leaves_an_unstable_state_on_time_and_to_the_right_side() {
    // The departure d from u = 1 obeys d' = d - d³, and starts far below the tolerance.
    for end in [100, 1000, 10_000] {
        Exact::following("u' = -2*u + 3*u^2 - u^3", "1 + 1/sqrt(1 + 1e20*exp(-2*t))")
            .set(&format!("solver={{scheme='radau-iia', tolerance=1e-6}}; time.end={end}; output.times=[23]"))
            .is_within(1e-4);
    }
}

#[test]
fn a_stiff_stop_lets_go() {
    // x rests against the stop at 1/2 until cos t turns negative, and then follows the sine down and up again.
    for stiffness in ["1e6", "1e9", "1e12"] {
        for scheme in ["solver.tolerance=1e-6", "solver.scheme=radau-iia"] {
            let exact = "if(t < pi/2, min(sin(t), 0.5), sin(t) - 0.5)";
            let settings = format!("time.end=7; output.times=[2, 4.55]; solver.tolerance=1e-6; {scheme}");
            Exact::following(&format!("u' = cos(t) - {stiffness}*max(u - 0.5, 0)"), exact)
                .set(&settings)
                .is_within(1e-5);
        }
    }
}

#[test]
fn a_burnt_out_fuel_does_not_hold_the_steps_back() {
    // The fuel falls to 1e-300 beside a temperature of 1450, which then relaxes to its surroundings.
    let rate = "1e13*c*exp(-15000/T)";
    let equations = format!("c' = -{rate}; T' = 1000*{rate} - 0.01*(T - 450); q' = 0.01*(T - 450)");
    Exact::new(&equations, "(T + q + 1000*c)/1450 - 1")
        .set("initial={c=1, T=450, q=0}; time.end=30; solver.tolerance=1e-6")
        .is_within(1e-9);
    // Alone, the fuel underflows.
    let alone = Exact::new("c' = -1e13*c*exp(-15000/(1950 - 1500*c))", "c").set("initial.c=1; time.end=30");
    assert!(alone.set("solver.tolerance=1e-6").solve().final_error < 1e-280);
}

#[test]
fn each_member_of_an_amplifying_chain_keeps_its_digits() {
    // y_k = (10 t)^k e^(-t) / k!, so the members differ by up to fifty orders.
    for size in [10, 26, 60] {
        let equations: Vec<String> = (1..size).map(|k| format!("y{k}' = 10*y{} - y{k}", k - 1)).collect();
        let data: Vec<String> = (1..size).map(|k| format!("y{k}=0")).collect();
        let relative = |k: usize| format!("abs(y{k}/((10*t)^{k}*exp(-t)/gamma({k} + 1)) - 1)");
        let error = format!("if(t > 0, max({}, {}), 0)", relative(4), relative(size - 1));
        Exact::new(&format!("y0' = -y0; {}", equations.join("; ")), &error)
            .set(&format!("initial={{y0=1, {}}}; time.end=30; output.times=[2]", data.join(", ")))
            .is_within(1e-9);
    }
}

#[test]
fn a_stiff_delay_equation_switches_its_scheme() {
    let folder = Folder::with(
        "equations = \"u' = -1e6*(u^3 - w^3) + w_t + 1e5*(u(t - 1) - 2 - sin(t - 1))\"\n\
         definitions.w = '2 + sin(t)'\nhistory.u = 'w'\ndiagnostics.error = 'abs(u - w)'\ntime.end = 20",
    );
    folder.solve(&["solver.tolerance=1e-8"]).ends_with(0, &[]);
    assert_eq!(folder.text("scheme"), "exprk6s16+radau-iia");
    assert!(folder.count("steps") < 300, "{}", folder.count("steps"));
    assert!(folder.dataset("error").iter().all(|&error| error < 1e-8));
}

#[test]
fn radau_is_refused_where_it_gives_no_history() {
    let input = spectral_solve::ErrorKind::Input;
    Exact::new("b = integral(b(t - a), a, 1, 2)", "b")
        .set("history.b=1; solver.scheme=radau-iia")
        .fails(input, &["renewal"]);
    let fixed = Folder::with("equations = \"u' = -u(t - 1)\"\nhistory.u = 1\ntime.end = 1\nsolver.step = 0.1");
    fixed.solve(&["solver.scheme=radau-iia"]).ends_with(2, &["gives no history"]);
}

#[test]
fn rings_of_any_size_and_stiffness_are_right_in_few_evaluations() {
    // These cross the choices between dense and sparse forms of L and of J, and between the two schemes at the start.
    for size in [4, 12, 40, 150, 700] {
        for (coupling, reaction) in [(1.0, 1.0), (1e7, 1.0), (1.0, 1e6)] {
            let folder = Folder::with(&ring(size, coupling, reaction));
            folder.solve(&[]).succeeds();
            let context = format!("{size} units, {coupling}, {reaction}: {}", folder.text("scheme"));
            assert!(folder.dataset("error").iter().all(|&error| error < 1e-6), "{context}");
            // An explicit scheme would need ten million on the stiff ones.
            assert!(folder.count("evaluations") < 15_000, "{context}: {}", folder.count("evaluations"));
        }
    }
}

#[test]
fn a_fast_linear_oscillation_returns_to_the_exponential_scheme() {
    // The tables of twelve coupled unknowns cost more than a short run of Radau, but Radau must follow each period.
    let mut text = String::from("equations = [\n");
    for i in 0..6 {
        text += &format!("\"q{i}'' = -1e6*q{i} + q{} - q{i} + 1e-9*q{i}^3\",\n", (i + 1) % 6);
    }
    text += "]\ntime.end = 10\noutput.times = []\n";
    for i in 0..6 {
        text += &format!("initial.q{i} = 1\ninitial.q{i}_t = 0\n");
    }
    let folder = Folder::with(&text);
    let summary = folder.solve(&[]).succeeds().stdout;
    assert!(summary.contains("the φ-functions of L are costly"), "{summary}");
    assert!(folder.count("steps") < 1000, "{}", folder.count("steps"));
    assert!((folder.dataset("q3")[1] - 1e4f64.cos()).abs() < 1e-6);
}

#[test]
fn each_link_of_a_network_reads_its_own_unit() {
    // The units are uncoupled in L, in a coupled pair, and read only by a diagnostic.
    let equations = "a' = -a + b(t - 0.3) - cos(t - 0.3); b' = -c + a(t - 0.2) - exp(0.2 - t); c' = b";
    Exact::new(equations, "abs(a - exp(-t)) + abs(b - cos(t)) + abs(c(t - 0.25) - sin(t - 0.25))")
        .set("history={a='exp(-t)', b='cos(t)', c='sin(t)'}")
        .is_within(1e-8);
}

#[test]
fn a_stabilised_problem_is_not_given_the_sixth_order_scheme() {
    let folder = Folder::with(
        "equations = 'u_t = dx(exp(sin(x))*u_x)'\ndomain.x = { basis = 'fourier', interval = [0, '2*pi'], points = 1024 }\n\
         initial.u = '1 + cos(x)'\ntime.end = 1\nsolver = { tolerance = 1e-9, stabilize = { u = '2.7*u_xx' } }",
    );
    folder.solve(&[]).succeeds();
    assert!(folder.text("scheme").starts_with("exprk5s10") && folder.count("evaluations") < 20_000);
}
