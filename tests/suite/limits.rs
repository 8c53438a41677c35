//! Each row of the table of sizes in `docs/limits.md` does what that page says.

use std::fs::File;

use crate::support::Folder;

const DECAY: &str = "equations = \"u' = -u\"\ninitial.u = 1\ntime.end = 1e-3\n";
const PERIODIC: &str = "domain.x={basis='fourier', interval=[0, 6], points=4}";

#[test]
fn past_a_limit_of_size_the_exit_code_is_2() {
    let folder = Folder::with(DECAY);
    File::create(folder.path("long.csv")).unwrap().set_len((512 << 20) + 1).unwrap();
    let nested = format!("equations=u' = {}u{}", "(".repeat(201), ")".repeat(201));
    let doublings: Vec<String> =
        (1..=16).map(|j| format!("f{j} = 'f{0} + multiplier(1/({j} + kx^2), f{0})'", j - 1)).collect();
    let definitions = format!("definitions={{f0 = 'u', {}}}", doublings.join(", "));
    let ring: Vec<String> = (0..257).map(|j| format!("'u{j}_t = u{}_xx'", (j + 1) % 257)).collect();
    let ring_equations = format!("equations=[{}]", ring.join(", "));
    let ring_values: Vec<String> = (0..257).map(|j| format!("u{j} = 1")).collect();
    let ring_initial = format!("initial={{{}}}", ring_values.join(", "));
    let cases: [(&[&str], &str); 14] = [
        (&[&nested], "200"),
        (&[PERIODIC, "equations=u_t = dx(u, 65)"], "64"),
        (&["equations=u' = besselj(1001, u)"], "1000"),
        (&["equations=u' = sum(u/k, k, 1, 1000000)"], "1000000"),
        (&[PERIODIC, &definitions, "equations=u_t = f16"], "20000"),
        (&[PERIODIC, "domain.x.points=2^26 + 1"], "67108864"),
        (&[PERIODIC, "domain.x.basis=chebyshev", "domain.x.points=2050"], "2049"),
        (&[PERIODIC, &ring_equations, &ring_initial], "256"),
        (&[PERIODIC, "domain.x.points=2502", "solver.scheme=rodas4"], "2500"),
        (&["equations=u' = -u(t - 1)", "solver.delay_nodes=401"], "400"),
        (&["solver.tolerance=1e-16"], "1e-15"),
        (&["solver.tolerance=0.6"], "0.5"),
        (&["output.every=1e-11"], "1e7"),
        (&["initial.u={file='long.csv'}"], "512"),
    ];
    for (settings, limit) in cases {
        folder.solve(settings).ends_with(2, &[limit]);
    }
    Folder::with(&format!("{DECAY}#{}", " ".repeat(17 << 20))).solve(&[]).ends_with(2, &["16 MB"]);
}

#[test]
fn past_the_size_of_a_dense_block_the_run_goes_on_only_if_n_can_take_the_terms() {
    let folder = Folder::with(
        r#"equations = "u_t = lap(u) + x*u_y"
        boundary = ["u(x=0) = 0", "u(x=1) = 0"]
        domain.x = { basis = "chebyshev", interval = [0, 1], points = 130 }
        domain.y = { basis = "fourier", interval = [0, 6], points = 4096 }
        initial.u = "sin(pi*x)"
        time.end = 1e-3
        solver.step = 1e-3
        output.times = []"#,
    );
    assert!(folder.solve(&[]).succeeds().stdout.contains("N takes these terms"));
    folder.solve(&["equations=u_t - u_xxt = lap(u)"]).ends_with(2, &["dense block", "beyond the limit"]);
}
