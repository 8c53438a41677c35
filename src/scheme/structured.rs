//! Schemes that use more of the equation than its split into L and N. The steppers hold their formulas.
//!
//! The multirate schemes have the groups of nodes of their authors' published code (Luan, Chinomona and Reynolds 2020).
//! Where a source says "derived here", the scheme was derived to have the property of the published one.

use super::definition::Scheme;
use super::definition::SchemeMethod::{AuxiliaryVariable, LowRegularity, Multirate, Taylor};
use super::gauss::{GAUSS1, GAUSS2};

const THIRD: f64 = 1.0 / 3.0;
const MULTIRATE_SOURCE: &str = "Luan, Chinomona and Reynolds 2020";
const AUXILIARY_SOURCE: &str = "derived here, after Jiang, Cui, Qian and Song 2022";

#[rustfmt::skip]
pub(super) const SCHEMES: &[Scheme] = &[
    Scheme { name: "etd2-taylor", order: 2, stiff_order: 2, cost: "1 + a derivative", source: "derived here", method: || Taylor },
    Scheme { name: "merk3", order: 3, stiff_order: 3, cost: "3 + substeps", source: MULTIRATE_SOURCE,
        method: || Multirate(&[&[0.5], &[2.0 * THIRD]]) },
    Scheme { name: "merk4", order: 4, stiff_order: 4, cost: "6 + substeps", source: MULTIRATE_SOURCE,
        method: || Multirate(&[&[0.5], &[THIRD, 0.5], &[THIRD, 5.0 / 6.0]]) },
    Scheme { name: "merk5", order: 5, stiff_order: 5, cost: "10 + substeps", source: MULTIRATE_SOURCE,
        method: || Multirate(&[&[0.5], &[THIRD, 0.5], &[0.25, THIRD, 0.5], &[0.5, 2.0 * THIRD, 0.7]]) },
    Scheme { name: "sav2", order: 2, stiff_order: 0, cost: "2", source: AUXILIARY_SOURCE, method: || AuxiliaryVariable(GAUSS1) },
    Scheme { name: "sav4", order: 4, stiff_order: 0, cost: "7", source: AUXILIARY_SOURCE, method: || AuxiliaryVariable(GAUSS2) },
    Scheme { name: "lri1", order: 1, stiff_order: 0, cost: "1",
        source: "Ostermann and Schratz 2018; Hofmanová and Schratz 2017; derived here for the derivative NLS", method: || LowRegularity },
    Scheme { name: "lri2", order: 2, stiff_order: 0, cost: "2", source: "derived here, from lri1", method: || LowRegularity },
];
