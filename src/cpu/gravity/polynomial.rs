//! Polynomials of the fourth degree in x, y and z, for the local expansions in `expansion.rs`.
//!
//! A polynomial is an array of coefficients. Its terms are ordered by degree, then by the sum of the powers of y and z,
//! and then by the power of z: 1, x, y, z, x², xy, xz, y², yz, z², and so on.

use std::ops::Mul;

use crate::cpu::simd::vectors::Vec3;

pub const DEGREE: usize = 4;
pub const TERMS: usize = terms_up_to(DEGREE);

/// Returns the number of terms of this degree or lower.
pub const fn terms_up_to(degree: usize) -> usize {
    (degree + 1) * (degree + 2) * (degree + 3) / 6
}

/// Returns the index of the term with these powers of x, y and z.
const fn term_with([x, y, z]: [usize; 3]) -> usize {
    let degree = x + y + z;
    degree * (degree + 1) * (degree + 2) / 6 + (y + z) * (y + z + 1) / 2 + z
}

/// A monomial in x, y and z.
#[derive(Clone, Copy)]
pub struct Term {
    /// The powers of x, y and z.
    pub powers: [usize; 3],
    pub degree: usize,
    /// The term's multinomial coefficient in (x + y + z)ⁿ, where n is its degree.
    pub multiplicity: f64,
    /// The indices of this term multiplied by x, by y and by z.
    pub raised: [usize; 3],
}

const fn term([x, y, z]: [usize; 3]) -> Term {
    const FACTORIALS: [f64; DEGREE + 1] = [1.0, 1.0, 2.0, 6.0, 24.0];
    Term {
        powers: [x, y, z],
        degree: x + y + z,
        multiplicity: FACTORIALS[x + y + z] / (FACTORIALS[x] * FACTORIALS[y] * FACTORIALS[z]),
        raised: [
            term_with([x + 1, y, z]),
            term_with([x, y + 1, z]),
            term_with([x, y, z + 1]),
        ],
    }
}

/// Every term, in the order of the coefficients.
pub const ALL: [Term; TERMS] = {
    const BASE: usize = DEGREE + 1;
    let mut all = [term([0; 3]); TERMS];
    let mut digits = 0;
    while digits < BASE * BASE * BASE {
        let powers = [digits / BASE / BASE, digits / BASE % BASE, digits % BASE];
        if powers[0] + powers[1] + powers[2] <= DEGREE {
            all[term_with(powers)] = term(powers);
        }
        digits += 1;
    }
    all
};

/// Repeats a block for each index below a constant bound. The compiler does not unroll a loop this long, and look-ups
/// in `ALL` become constants only in unrolled code.
macro_rules! each_term {
    ($term:ident below $end:expr => $body:block) => {
        $crate::cpu::gravity::polynomial::each_term!($term, $end, $body,
            0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32 33 34)
    };
    ($term:ident, $end:expr, $body:block, $($number:literal)*) => {{
        $(if const { $number < $end } {
            let $term: usize = std::convert::identity($number);
            $body
        })*
    }};
}
pub(crate) use each_term;

/// Returns the value of each term at `position`, multiplied by `factor`.
#[inline(always)]
pub fn terms_at<V: Copy + Mul<Output = V>>(factor: V, position: Vec3<V>) -> [V; TERMS] {
    let mut terms = [factor; TERMS];
    each_term!(term below terms_up_to(DEGREE - 1) => {
        let Term { powers, raised, .. } = ALL[term];
        terms[raised[0]] = terms[term] * position.0[0];
        if powers[0] == 0 {
            terms[raised[1]] = terms[term] * position.0[1];
        }
        if powers[0] + powers[1] == 0 {
            terms[raised[2]] = terms[term] * position.0[2];
        }
    });
    terms
}

/// Returns the coefficients of p(`shift` + `scale`·y), given those of p(y).
pub fn moved(mut coefficients: [f64; TERMS], shift: [f64; 3], scale: f64) -> [f64; TERMS] {
    // Horner's scheme along each axis in turn, from the highest terms down.
    macro_rules! pass {
        ($($axis:literal from $lowest_power:literal),*) => {$(
            each_term!(from_top below terms_up_to(DEGREE - 1) => {
                let term = terms_up_to(DEGREE - 1) - 1 - from_top;
                if ALL[term].powers[$axis] + 1 > $lowest_power {
                    coefficients[term] += shift[$axis] * coefficients[ALL[term].raised[$axis]];
                }
            });
        )*};
    }
    pass!(0 from 0, 0 from 1, 0 from 2, 0 from 3);
    pass!(1 from 0, 1 from 1, 1 from 2, 1 from 3);
    pass!(2 from 0, 2 from 1, 2 from 2, 2 from 3);
    let square = scale * scale;
    let scales = [1.0, scale, square, square * scale, square * square];
    each_term!(term below TERMS => {
        coefficients[term] *= scales[ALL[term].degree];
    });
    coefficients
}
