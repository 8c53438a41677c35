//! Counts that guard the speed and the memory: transforms, allocations, and bytes held.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use crate::exact::Exact;
use crate::support::Folder;

thread_local! {
    /// Of this thread: allocations, bytes held, and the most that were.
    static TALLY: Cell<[isize; 3]> = const { Cell::new([0; 3]) };
}

struct Counting;

// SAFETY: every call goes to the system's allocator unchanged, and the tally allocates nothing.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let [count, held, most] = TALLY.get();
        TALLY.set([count + 1, held + layout.size() as isize, most.max(held + layout.size() as isize)]);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        let [count, held, most] = TALLY.get();
        TALLY.set([count, held - layout.size() as isize, most]);
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The allocations and the most bytes while `problem` marches to `end`.
fn tally(problem: &Exact, end: f64) -> (isize, isize) {
    let mut simulation = problem.clone().set(&format!("time.end={end}; output.times=[]")).simulation().unwrap();
    TALLY.set([0; 3]);
    while simulation.next_snapshot().unwrap().is_some() {}
    (TALLY.get()[0], TALLY.get()[2])
}

#[test]
fn a_step_allocates_nothing() {
    let pde = |equation: &str| Exact::following(equation, "cos(x)/1000");
    let problems = [
        Exact::new("u'' = -sin(u)", "u").set("initial={u=1, u_t=0}"),
        pde("u_t = u_xx - u*u_x").fourier("x", 64),
        pde("u_t = lap(u) - u*mean(u^2) + dx(u*dx(u^2))/100").fourier("x", 16).fourier("y", 12),
        pde("i*u_t = lap(u) + abs(u)^2*u").fourier("x", 12).fourier("y", 10).fourier("z", 8),
        pde("u_t = lap(u) - u*u_x")
            .chebyshev("x", "0, 1", 16)
            .fourier("y", 8)
            .boundary("u(x=0) = cos(t)/1000; u(x=1) = w"),
    ];
    for problem in problems.map(|problem| problem.set("solver.step=1/256; solver.scheme=etdrk4")) {
        // The first run makes the scratch space that stays with the thread.
        let [_, few, many] = [8.0, 8.0, 31.0].map(|steps| tally(&problem, steps / 256.0).0);
        assert_eq!(few, many);
    }
}

#[test]
fn memory_is_flat_over_ten_thousand_delays() {
    let problem = Exact::new("x' = 2*x*(1 - x(t - 1))", "x").set("history.x=0.5; solver.tolerance=1e-4");
    let [short, long] = [100.0, 10_000.0].map(|end| tally(&problem, end).1);
    assert!(long < 2 * short, "{long} bytes against {short}");
}

#[test]
fn no_transform_is_wasted() {
    let flow = "definitions = { u = '-dy(inv_lap(w))', v = 'dx(inv_lap(w))' }\ninitial.w = 0";
    for (equations, data, dealias, expected) in [
        ("'u_t = lap(u) + u_x'", "initial.u = 0", "1", 0),
        ("'u_t = u - u^3 + lap(u^3) + 1'", "initial.u = 0", "1", 2),
        ("'u_t = -u*u_x'", "initial.u = 0", "1", 3),
        ("'u_t = -u*u_x'", "initial.u = 0", "1.5", 2),
        ("['u_t = 1 - u*v^2', 'v_t = u*v^2']", "initial = { u = 0, v = 0 }", "1", 3),
        ("'w_t = dx(dx(u*v)) - dy(dy(u*v)) + dx(dy(v^2 - u^2))'", flow, "'2/3'", 4),
        ("'w_t + u*w_x + v*w_y = lap(w)'", flow, "'2/3'", 5),
    ] {
        let axis = "{ basis = 'fourier', interval = [0, 1], points = 16 }";
        let problem = format!(
            "equations = {equations}\n{data}\nsolver.dealias = {dealias}\ntime.end = 1\ndomain = {{ x = {axis}, y = {axis} }}"
        );
        let transforms =
            &Folder::with(&problem).run(&["check", "problem.toml", "--json"]).succeeds().json()["transforms"];
        assert_eq!(
            transforms.as_object().unwrap().values().map(|count| count.as_u64().unwrap()).sum::<u64>(),
            expected,
            "{equations}"
        );
    }
}
