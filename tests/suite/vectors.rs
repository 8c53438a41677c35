//! Vector fields and their operators, against the identities of vector calculus and exact solutions.

use spectral_solve::ErrorKind::Input;

use crate::default_path::solved;
use crate::exact::Exact;

/// Two vectors at rest in a periodic cube, so that `error` tests an expression alone.
fn in_cube(error: &str) -> Exact {
    let problem = Exact::new("a_t = 0; b_t = 0", &format!("max(abs({error}))")).set("fields={a='vector', b='vector'}");
    let problem =
        problem.set("initial.a=vector(sin(y), cos(z)*sin(x), cos(x + y)); initial.b=vector(cos(x), 1, sin(y - z))");
    problem.fourier("x", 12).fourier("y", 12).fourier("z", 12)
}

#[test]
fn the_identities_of_vector_calculus_hold() {
    for identity in [
        "curl(curl(a)) - grad(div(a)) + lap(a)",
        "dot(a, grad(a)) - grad(abs(a)^2)/2 + cross(a, curl(a))",
        "curl(cross(a, b)) - a*div(b) + b*div(a) - dot(b, grad(a)) + dot(a, grad(b))",
        "div(grad(a) + transpose(grad(a))) - lap(a) - grad(div(a))",
        "curl(a) - vector(a.z_y - a.y_z, a.x_z - a.z_x, a.y_x - a.x_y)",
        "cross(vector(1, 0, 0), vector(0, 1, 0)) - vector(0, 0, 1)",
        "abs(b) - sqrt(b.x^2 + 1 + b.z^2)",
    ] {
        in_cube(identity).is_within(1e-12);
    }
}

#[test]
fn in_the_plane_the_curl_joins_scalars_and_vectors() {
    let error = "max(abs(curl(curl(u)) + lap(u))) + max(abs(curl(u) - vector(u_y, -u_x)))";
    Exact::new("u_t = 0", error).fourier("x", 8).fourier("y", 8).set("initial.u=sin(x + 2*y)").is_within(1e-12);
}

#[test]
fn vectors_serve_as_data_conditions_and_parameters() {
    let problem = Exact::following("u_t + dot(c, grad(u)) = lap(u)", "exp(-t)*vector(sin(x - t), cos(y - 2*t))");
    let problem = problem.set("fields.u=vector; parameters.c=vector(1, 2)").chebyshev("x", "0, 1", 16).fourier("y", 4);
    problem.clone().boundary("u(x=0) = w(x=0); u.x_x(x=1) = w.x_x(x=1); u.y(x=1) = w.y(x=1)").is_within(1e-8);
    problem.boundary("dn(u) = dn(w)").is_within(1e-8);
}

#[test]
fn an_ode_may_have_vectors() {
    let problem = Exact::new("r'' = cross(r', vector(0, 0, 1))", "abs(r - vector(sin(t), cos(t), t))");
    let problem = problem.set("fields.r={components=['x', 'y', 'z']}");
    problem.set("initial={r='vector(0, 1, 0)', r_t='vector(1, 0, 1)'}").is_within(1e-9);
}

#[test]
fn a_run_restarts_from_its_stored_vector() {
    let problem = r#"equations = "u_t = lap(u)"
        fields.u = "vector"
        domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 4 }
        domain.y = { basis = "fourier", interval = [0, "2*pi"], points = 4 }
        initial = { "u.x" = "cos(y)", "u.y" = 2 }
        time.end = 1
        output = { times = [], fields = ["u"] }"#;
    let (folder, _) = solved(problem, &[]);
    std::fs::rename(folder.path("out.h5"), folder.path("first.h5")).unwrap();
    folder.solve(&["initial={u={file='first.h5'}}"]).succeeds();
    assert!((folder.dataset("u.x")[16] - (-2.0_f64).exp()).abs() < 1e-12 && folder.dataset("u.y")[16] == 2.0);
}

#[test]
fn shapes_that_do_not_fit_are_named() {
    for (expression, words) in [
        ("a + 1", &["a scalar and a vector", "added"][..]),
        ("a*b", &["a vector times a vector", "dot(a, b)"]),
        ("sin(a)", &["`sin`", "a vector"]),
        ("div(a.x)", &["`div`", "a scalar"]),
        ("a^2", &["a vector, where a scalar"]),
        ("a.w", &["a.x, a.y, a.z"]),
        ("vector(1, 2)", &["2 components"]),
    ] {
        in_cube(expression).fails(Input, words);
    }
    in_cube("a").set("equations=['a_t = div(a)', 'b_t = 0']").fails(Input, &["a scalar and a vector", "equal"]);
    in_cube("a").set("initial.b=1").fails(Input, &["is a scalar", "vector(...)"]);
}
