//! Two complex numbers at a time, for the loops that the compiler does not vectorise well by itself.

/// Four numbers in memory.
pub(crate) type Four = [f64; 4];

pub(crate) trait Lanes: Copy {
    type V: Copy + bytemuck::Pod;

    fn add(self, a: Self::V, b: Self::V) -> Self::V;
    fn sub(self, a: Self::V, b: Self::V) -> Self::V;
    /// a - conj b
    fn sub_conj(self, a: Self::V, b: Self::V) -> Self::V;
    fn mul(self, a: Self::V, b: Self::V) -> Self::V;
    /// a b - conj c, where the product is of each number with its like.
    fn mul_sub_conj(self, a: Self::V, b: Self::V, c: Self::V) -> Self::V;
    /// a b + c
    fn mul_add(self, a: Self::V, b: Self::V, c: Self::V) -> Self::V;
    /// `b` where either is NaN.
    fn max(self, a: Self::V, b: Self::V) -> Self::V;
    fn abs(self, a: Self::V) -> Self::V;
    fn conj(self, a: Self::V) -> Self::V;
    /// Exchanges the real and imaginary parts.
    fn swap(self, a: Self::V) -> Self::V;
    /// Each real part twice, and each imaginary part twice.
    fn parts(self, a: Self::V) -> [Self::V; 2];
    /// The second number twice, then the third twice.
    fn middle_doubled(self, a: Self::V) -> Self::V;
    /// The second number twice, then the first twice.
    fn doubled_backwards(self, numbers: &[f64; 2]) -> Self::V;
    fn join(self, low: &[f64; 2], high: &[f64; 2]) -> Self::V;
    fn halves(self, a: Self::V) -> [[f64; 2]; 2];

    #[inline(always)]
    fn load(self, numbers: &Four) -> Self::V {
        bytemuck::cast(*numbers)
    }

    #[inline(always)]
    fn numbers(self, a: Self::V) -> Four {
        bytemuck::cast(a)
    }

    #[inline(always)]
    fn splat(self, number: f64) -> Self::V {
        self.load(&[number; 4])
    }

    /// a + conj b
    #[inline(always)]
    fn add_conj(self, a: Self::V, b: Self::V) -> Self::V {
        self.mul_add(b, self.load(&[1.0, -1.0, 1.0, -1.0]), a)
    }
}

/// Work for [`with_lanes`]. Its `run` must be inlined, and so must all that this calls.
pub(crate) trait Kernel {
    type Output;

    fn run<L: Lanes>(self, lanes: L) -> Self::Output;
}

#[inline(always)]
pub(crate) fn with_lanes<K: Kernel>(kernel: K) -> K::Output {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx) = pulp::x86::V3::try_new() {
        return avx.vectorize(
            #[inline(always)]
            || kernel.run(avx),
        );
    }
    kernel.run(Portable)
}

/// Asks for the cache line at `place`, and does not wait for it.
#[inline(always)]
pub(crate) fn prefetch<T>(place: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch changes nothing, any address will do for it, and SSE is part of x86-64.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(place.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = place;
}

/// [`prefetch`] for all of `values`.
#[inline(always)]
pub(crate) fn prefetch_all<T>(values: &[T]) {
    (0..size_of_val(values)).step_by(64).for_each(|at| prefetch(values.as_ptr().wrapping_byte_add(at)));
}

#[derive(Clone, Copy)]
struct Portable;

#[inline(always)]
fn each(number: impl Fn(usize) -> f64) -> Four {
    [number(0), number(1), number(2), number(3)]
}

/// One inlined method for each `name(arguments) -> type = body`.
macro_rules! methods {
    ($this:ident; $($name:ident($($argument:ident: $kind:ty),*) -> $output:ty = $body:expr;)*) => {
        $(#[inline(always)] fn $name($this, $($argument: $kind),*) -> $output { $body })*
    };
}

impl Lanes for Portable {
    type V = Four;

    methods! { self;
        add(a: Four, b: Four) -> Four = each(|j| a[j] + b[j]);
        sub(a: Four, b: Four) -> Four = each(|j| a[j] - b[j]);
        sub_conj(a: Four, b: Four) -> Four = self.sub(a, self.conj(b));
        mul_sub_conj(a: Four, b: Four, c: Four) -> Four = self.sub_conj(self.mul(a, b), c);
        mul(a: Four, b: Four) -> Four = each(|j| a[j] * b[j]);
        mul_add(a: Four, b: Four, c: Four) -> Four = each(|j| a[j] * b[j] + c[j]);
        max(a: Four, b: Four) -> Four = each(|j| if a[j] > b[j] { a[j] } else { b[j] });
        abs(a: Four) -> Four = each(|j| a[j].abs());
        conj(a: Four) -> Four = [a[0], -a[1], a[2], -a[3]];
        swap(a: Four) -> Four = [a[1], a[0], a[3], a[2]];
        parts(a: Four) -> [Four; 2] = [each(|j| a[j & 2]), each(|j| a[j | 1])];
        middle_doubled(a: Four) -> Four = each(|j| a[1 + j / 2]);
        doubled_backwards(numbers: &[f64; 2]) -> Four = each(|j| numbers[1 - j / 2]);
        join(low: &[f64; 2], high: &[f64; 2]) -> Four = [low[0], low[1], high[0], high[1]];
        halves(a: Four) -> [[f64; 2]; 2] = [[a[0], a[1]], [a[2], a[3]]];
    }
}

#[cfg(target_arch = "x86_64")]
mod avx {
    use std::arch::x86_64::__m256d as V;

    use bytemuck::cast;

    impl super::Lanes for pulp::x86::V3 {
        type V = V;

        methods! { self;
            add(a: V, b: V) -> V = self.avx._mm256_add_pd(a, b);
            sub(a: V, b: V) -> V = self.avx._mm256_sub_pd(a, b);
            sub_conj(a: V, b: V) -> V = self.avx._mm256_addsub_pd(a, b);
            mul_sub_conj(a: V, b: V, c: V) -> V = self.fma._mm256_fmaddsub_pd(a, b, c);
            mul(a: V, b: V) -> V = self.avx._mm256_mul_pd(a, b);
            mul_add(a: V, b: V, c: V) -> V = self.fma._mm256_fmadd_pd(a, b, c);
            max(a: V, b: V) -> V = self.avx._mm256_max_pd(a, b);
            abs(a: V) -> V = self.avx._mm256_andnot_pd(cast([-0.0f64; 4]), a);
            conj(a: V) -> V = self.avx._mm256_xor_pd(a, cast([0.0f64, -0.0, 0.0, -0.0]));
            swap(a: V) -> V = self.avx._mm256_permute_pd::<0b0101>(a);
            parts(a: V) -> [V; 2] = [self.avx._mm256_movedup_pd(a), self.avx._mm256_permute_pd::<0b1111>(a)];
            middle_doubled(a: V) -> V = self.avx._mm256_permute_pd::<0b0011>(a);
            doubled_backwards(numbers: &[f64; 2]) -> V = self.avx._mm256_permute_pd::<0b0011>(self.join(numbers, numbers));
            join(low: &[f64; 2], high: &[f64; 2]) -> V = self.avx._mm256_set_m128d(cast(*high), cast(*low));
            halves(a: V) -> [[f64; 2]; 2] = [cast(self.avx._mm256_castpd256_pd128(a)), cast(self.avx._mm256_extractf128_pd::<1>(a))];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Everything;

    impl Kernel for Everything {
        type Output = Vec<Four>;

        fn run<L: Lanes>(self, l: L) -> Vec<Four> {
            let (a, b) = (l.load(&[1.0, -2.0, 3.0, 4.0]), l.join(&[5.0, 6.0], &[-7.0, 0.5]));
            let ([re, im], [low, high]) = (l.parts(a), l.halves(b));
            let results = [
                l.add(a, b),
                l.sub(a, b),
                l.mul(a, b),
                l.mul_add(a, b, a),
                l.max(a, b),
                l.abs(a),
                l.swap(a),
                l.conj(a),
            ];
            results
                .into_iter()
                .chain([re, im, l.middle_doubled(a), l.doubled_backwards(&high), l.join(&high, &low)])
                .chain([l.add_conj(a, b), l.sub_conj(a, b), l.mul_sub_conj(a, b, a)])
                .map(|v| l.numbers(v))
                .collect()
        }
    }

    #[test]
    fn the_portable_lanes_agree_with_this_processor() {
        assert_eq!(Everything.run(Portable), with_lanes(Everything));
    }
}
