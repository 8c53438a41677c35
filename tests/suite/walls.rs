//! Chebyshev axes.

use spectral_solve::ErrorKind::Input;

use crate::exact::Exact;

/// Each of the `derivatives` of u equals that of w at both ends.
fn like_w(axis: &str, ends: [&str; 2], derivatives: &[usize]) -> String {
    let suffix = |order: usize| if order == 0 { String::new() } else { format!("_{}", axis.repeat(order)) };
    let conditions =
        derivatives.iter().flat_map(|&order| ends.map(|end| format!("u{0}({axis}={end}) = w{0}", suffix(order))));
    conditions.collect::<Vec<_>>().join(";")
}

fn on_interval(equation: &str, w: &str, points: usize, derivatives: &[usize]) -> Exact {
    Exact::following(equation, w).chebyshev("x", "-1, 2", points).boundary(&like_w("x", ["-1", "2"], derivatives))
}

#[test]
fn more_points_give_no_worse_answer_at_any_order() {
    for points in [33, 257] {
        Exact::following("u_t + u_x = 0", "sin(x - t)")
            .chebyshev("x", "-1, 2", points)
            .boundary("u(x=-1) = w")
            .is_within(1e-8);
        on_interval("u_t = u_xxxxxx", "exp(-t)*sin(x)", points, &[0, 1, 2]).is_within(1e-8);
        on_interval("u_tt = -u_xxxx", "cos(t)*sin(x)", points, &[0, 2]).set("initial.u_t=0").is_within(1e-8);
        on_interval("u_t + dx((2 + x)*u_xx, 2) = w_t + dx((2 + x)*w_xx, 2)", "exp(-t)*sin(2*x + 1)", points, &[0, 1])
            .is_within(1e-8);
    }
}

#[test]
fn cahn_hilliard_keeps_its_mass_even_when_hardly_resolved() {
    for points in [65, 257] {
        let problem =
            Exact::new("u_t = dx(u^3 - u - 0.01*u_xx, 2)", "integral(u) - 0.2").chebyshev("x", "-1, 1", points);
        let problem = problem.boundary("u_x(x=-1) = 0; u_x(x=1) = 0; u_xxx(x=-1) = 0; u_xxx(x=1) = 0");
        assert!(problem.set("initial.u=0.1 + 0.3*cos(pi*x) + 0.2*cos(2*pi*x); solver.step=0.001").solve().error < 1e-9);
    }
}

#[test]
fn moving_boundary_data_cost_no_order() {
    let burgers = on_interval("u_t + u*u_x = 0.3*u_xx", "1 - tanh((x - t)/0.6)", 64, &[0]);
    let kdv = Exact::following("u_t + 6*u*u_x + u_xxx = 0", "sech((x - t)/2)^2/2").chebyshev("x", "-3, 3", 48);
    let heat = on_interval("u_t = u_xx", "exp(-4*t)*cos(2*x)", 24, &[1]);
    for problem in [burgers, kdv.boundary("u(x=-3) = w; u(x=3) = w; u_x(x=3) = w_x"), heat] {
        let order = problem.set("solver.scheme=krogstad4").order(0.05);
        assert!(order > 3.8, "{order}");
    }
}

#[test]
fn boundary_data_may_jump_in_time() {
    let problem =
        Exact::new("u_t = u_xx", "integral(u*sin(x)) - max(0, 1 - exp(0.5 - t))").chebyshev("x", "0, 'pi'", 48);
    assert!(problem.boundary("u(x=0) = if(t < 0.5, 0, 1); u(x=pi) = 0").set("initial.u=0").solve().error < 1e-9);
}

#[test]
fn conditions_may_couple_fields_and_time_derivatives() {
    let joined = Exact::new("u_t = u_xx; v_t = v_xx", "max(abs(v - exp(-t)*cos(x + 2)))").chebyshev("x", "0, 1", 24);
    let conditions = "u(x=0) = exp(-t)*cos(1); u(x=1) = v(x=0); u_x(x=1) = v_x(x=0); v(x=1) = exp(-t)*cos(3)";
    joined.boundary(conditions).set("initial={u='cos(x + 1)', v='cos(x + 2)'}").is_within(1e-9);
    let sound = Exact::following("u_t = v_x; v_t = u_x", "cos(t)*sin(x)").chebyshev("x", "0, 'pi'", 32);
    sound.boundary("u(x=0) = 0; u(x=pi) = 0").set("initial.v=0; time.end=10").is_within(1e-11);
    let leaving =
        Exact::following("u_tt = u_xx", "(exp(-40*(x - t)^2) + exp(-40*(x + t)^2))/2").chebyshev("x", "-1, 1", 80);
    let absorbing = "u_t(x=1) + u_x(x=1) = 0; u_t(x=-1) = u_x(x=-1)";
    assert!(leaving.boundary(absorbing).set("initial.u_t=0; time.end=3").solve().error < 1e-9);
}

#[test]
fn operators_on_the_time_derivative_singular_coefficients_and_nonlinear_diffusion() {
    on_interval("u_t = u_xx", "0.3 + x/7", 24, &[0]).is_within(1e-12);
    on_interval("u_t - u_xxt = u_xx", "exp(-t/2)*cos(x)", 24, &[0]).is_within(1e-9);
    Exact::following("u_t = u_rr + 2*u_r/r", "r^2 + 6*t")
        .chebyshev("r", "0, 1", 24)
        .boundary("u_r(r=0) = 0; u_r(r=1) = 2")
        .is_within(1e-9);
    on_interval("u_t = dx(u*u_x) + w_t - dx(w*w_x)", "2 + cos(2*x + t)", 65, &[1])
        .set("solver.tolerance=1e-7")
        .is_within(1e-6);
}

#[test]
fn fourier_and_chebyshev_axes_mix_in_any_order() {
    let walls = like_w("y", ["0", "1"], &[0]);
    let shear = Exact::following("u_t + y*u_x - 0.1*lap(u) = w_t + y*w_x - 0.1*lap(w)", "cos(x - t)*exp(y)");
    shear.chebyshev("y", "0, 1", 14).fourier("x", 9).boundary(&walls).is_within(1e-8);
    let slab = Exact::following("u_t = lap(u) - u^2 + w^2", "exp(-6*t)*cos(x + 2*z)*cos(y)");
    slab.fourier("x", 12).chebyshev("y", "0, 1", 16).fourier("z", 13).boundary(&walls).is_within(1e-8);
}

#[test]
fn boxes_are_solved_whether_or_not_l_separates() {
    let in_box = |equation: &str, w: &str, derivatives: &[usize]| {
        let conditions = [like_w("x", ["0", "pi"], derivatives), like_w("y", ["0", "pi"], derivatives)].join(";");
        Exact::following(equation, w).chebyshev("x", "0, 'pi'", 33).chebyshev("y", "0, 'pi'", 35).boundary(&conditions)
    };
    in_box("u_t + 3*u_x + u_y = 0.1*lap(u)", "exp(-0.2*t)*cos(x - 3*t)*cos(y - t)", &[0]).is_within(1e-8);
    in_box("u_t = -lap(lap(u))", "exp(-4*t)*cos(x)*cos(y)", &[1, 3]).set("solver.tolerance=1e-6").is_within(1e-6);
    in_box("i*u_t + lap(u) = abs(u)^2*u", "exp(i*(x - y - 3*t))", &[0]).set("solver.tolerance=1e-7").is_within(1e-6);

    // The data disagree at two corners. Four such lids sum to one.
    let lid = Exact::new("u_t = lap(u)", "mean(u) - 1/4").chebyshev("x", "0, 1", 33).chebyshev("y", "0, 1", 33);
    let lid = lid.boundary("u(y=0) = 0; u(y=1) = 1; u(x=0) = 0; u(x=1) = 0").set("initial.u=0; time.end=3").solve();
    assert!(lid.final_error < 1e-5 && lid.warnings[0].contains("u(y=1) = 1") && lid.warnings[0].contains("1.00e0"));
}

#[test]
fn unsound_conditions_are_refused() {
    let heat =
        |conditions: &str| Exact::following("u_t = u_xx", "1 - x^2").chebyshev("x", "-1, 1", 32).boundary(conditions);
    heat("u(x=-1) = 0").fails(Input, &["`u`", "along x", "needs 2", "has 1"]);
    heat("u(x=-1) = 0; u(x=1) = 0; u_x(x=1) = 0").fails(Input, &["needs 2", "has 3"]);
    heat("u(x=-1) = 0; 2*u(x=-1) = 1").fails(Input, &["`u`", "dependent"]);

    heat("u(x=-1) = 0; u(x=0.5) = 0").fails(Input, &["x=-1 or x=1"]);
    heat("u(x=-1) = 0; u_x(x=-1) = 0").fails(Input, &["ill-posed"]);
    heat("u(x=1) = 0").set("equations=u_t + u_x = 0").fails(Input, &["inflow"]);
    heat("u(x=0) = 0").fourier("x", 8).fails(Input, &["Fourier axis"]);
}

#[test]
fn conditions_that_are_not_self_adjoint_make_no_spurious_growth() {
    for (factor, points) in [("5", 20), ("1e6", 129), ("1e20", 40)] {
        let driven = Exact::new("u_t = u_xx; v_t = v_xx", "max(abs(v - exp(-t)*sin(x))) + max(abs(u/c - v))")
            .chebyshev("x", "0, 'pi/2'", points);
        let driven = driven.boundary("u(x=0) = 0; v(x=0) = 0; u(x=pi/2) = c*v(x=pi/2); v_x(x=pi/2) = 0");
        driven.set(&format!("parameters.c={factor}; initial={{u='c*sin(x)', v='sin(x)'}}")).is_within(1e-9);
    }
    let joined = Exact::following("u_t = u_xx", "exp(-t)*cos(x)").chebyshev("x", "0, 1", 33);
    joined.boundary("u(x=1) - 10*u(x=0) = w(x=1) - 10*w(x=0); u_x(x=0) = 0").is_within(1e-6);
}

#[test]
fn boundary_data_may_start_infinitely_fast() {
    let problem = Exact::new("u_t = u_xx", "integral(u) - 2*t^1.5/3").chebyshev("x", "0, 1", 33);
    assert!(problem.boundary("u_x(x=0) = 0; u_x(x=1) = sqrt(t)").set("initial.u=0").solve().error < 1e-7);
}

#[test]
fn tied_conditions_that_conserve_the_norm_are_solved_too() {
    for points in [24, 33] {
        let on_half_period =
            |equations: &str, w: &str| Exact::following(equations, w).chebyshev("x", "0, 'pi'", points);
        let opposite = "u(x=pi) = -u(x=0); u_x(x=pi) = -u_x(x=0); u_xx(x=pi) = -u_xx(x=0)";
        on_half_period("u_t + u_xxx = 0", "cos(x + t)").boundary(opposite).is_within(1e-11);
        let reflecting = "u(x=0) = v(x=0); v(x=pi) = u(x=pi)";
        on_half_period("u_t + u_x = 0; v_t - v_x = 0", "cos(x - t)")
            .boundary(reflecting)
            .set("initial.v=cos(x)")
            .is_within(1e-11);
        let bloch = "u(x=pi) = i*u(x=0); u_x(x=pi) = i*u_x(x=0)";
        on_half_period("i*u_t + u_xx = 0", "exp(i*(x/2 - t/4))").boundary(bloch).is_within(1e-11);
    }
}
