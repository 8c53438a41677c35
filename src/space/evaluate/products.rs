//! Writing expressions as sums of linear operators on a few products.
//!
//! Each expression is first expanded into Σ w A(f), with weights w, linear operators A and leaves f. A leaf that is a
//! component of an operand, or a uniform, needs no transform. Every other leaf must be formed on the grid.
//!
//! The weights of those other leaves form a matrix W, with a row for each expression and operator, and a column for
//! each leaf. Any factorisation W = P Q gives products Q f, each of which costs one transform. Two are compared:
//!
//! - One product for each set of proportional columns. So u v² is transformed once, though it enters two equations.
//! - One product for each row, with P = I. So the leaves under one operator are summed before their transform.

use std::collections::BTreeMap;

use crate::error::Result;
use crate::expr::MAX_AXES;
use crate::expr::{ExpansionRules, Graph, Id, Op, OperatorTerm, SeparableOperator, Uses};
use crate::space::fourier::symbol::Symbol;

/// The data on which a term of a sum operates. The terms of a sum are added in the order of this type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum TermSource {
    Operand {
        operand: usize,
        component: usize,
    },
    /// The product with this index in the preceding round.
    Product(usize),
    /// An expression that is the same at every point.
    Uniform(Id),
}

/// A sum of linear operators: for each source, the operator that acts on it.
pub(super) type PlannedSum = BTreeMap<TermSource, Symbol>;

/// Expressions as sums, and the products that those sums read.
pub(super) struct SumsOfProducts {
    pub sums: Vec<PlannedSum>,
    pub products: Vec<Id>,
}

/// Writes each of `roots` as a sum of linear operators on operands, uniforms and products.
pub(super) fn split_into_sums(graph: &mut Graph, roots: &[Id]) -> Result<SumsOfProducts> {
    // 1. Expand the roots. The terms that need no transform go straight into the sums.
    let mut sums = vec![PlannedSum::new(); roots.len()];
    let mut matrix = WeightMatrix::default();
    let rules = ExpansionRules { has_means: true, has_values: [true; MAX_AXES], ..Default::default() };
    for (sum, &root) in roots.iter().enumerate() {
        for OperatorTerm { weight, operator, argument: leaf } in graph.expand(root, rules)? {
            match untransformed_source(graph, leaf) {
                Some(source) => sums[sum].entry(source).or_default().push((weight, operator)),
                None => matrix.insert(OperatorInSum { sum, operator }, leaf, weight.re),
            }
        }
    }

    // 2. Combine the other leaves into products, and add the terms that read those.
    let mut products = Vec::new();
    for product in matrix.factorise() {
        let source = TermSource::Product(products.len());
        for WeightEntry { row, weight } in product.column {
            sums[row.sum].entry(source).or_default().push((weight.into(), row.operator));
        }
        products.push(graph.sum(product.leaves));
    }
    Ok(SumsOfProducts { sums, products })
}

/// The source from which a sum can read `leaf` without a transform, if there is one.
fn untransformed_source(graph: &Graph, leaf: Id) -> Option<TermSource> {
    if let Op::Variable { operand, index } = *graph.op(leaf) {
        Some(TermSource::Operand { operand, component: index })
    } else if graph.uses(leaf, Uses::GRID) {
        None
    } else {
        Some(TermSource::Uniform(leaf))
    }
}

/// The label of a row of W: one operator in one sum.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct OperatorInSum {
    sum: usize,
    operator: SeparableOperator,
}

/// A non-zero entry of a column of W or P.
#[derive(Clone)]
struct WeightEntry {
    row: OperatorInSum,
    weight: f64,
}

/// One product of the factorisation W = P Q.
struct PlannedProduct {
    /// Its column of P: the weights with which it enters the sums.
    column: Vec<WeightEntry>,
    /// Its row of Q: the weighted leaves whose sum it is.
    leaves: Vec<(f64, Id)>,
}

/// The sparse matrix W, held both by columns and by rows.
#[derive(Default)]
struct WeightMatrix {
    columns: BTreeMap<Id, Vec<WeightEntry>>,
    rows: BTreeMap<OperatorInSum, Vec<(f64, Id)>>,
}

impl WeightMatrix {
    fn insert(&mut self, row: OperatorInSum, leaf: Id, weight: f64) {
        self.columns.entry(leaf).or_default().push(WeightEntry { row: row.clone(), weight });
        self.rows.entry(row).or_default().push((weight, leaf));
    }

    /// The factorisation with fewer products. A tie goes to the one by columns.
    fn factorise(self) -> Vec<PlannedProduct> {
        let by_columns = merge_proportional_columns(self.columns);
        if by_columns.len() <= self.rows.len() {
            return by_columns;
        }
        let product_of_row = |(row, leaves)| PlannedProduct { column: vec![WeightEntry { row, weight: 1.0 }], leaves };
        self.rows.into_iter().map(product_of_row).collect()
    }
}

/// One product for each set of proportional columns. The first column of a set becomes the column of P.
fn merge_proportional_columns(columns: BTreeMap<Id, Vec<WeightEntry>>) -> Vec<PlannedProduct> {
    let mut products: BTreeMap<Vec<(OperatorInSum, u64)>, PlannedProduct> = BTreeMap::new();
    for (leaf, column) in columns {
        // Columns count as proportional if they have the same bits once each is divided by its first entry.
        let first_weight = column[0].weight;
        let key = column.iter().map(|entry| (entry.row.clone(), (entry.weight / first_weight).to_bits())).collect();
        let product = products.entry(key).or_insert(PlannedProduct { column, leaves: Vec::new() });
        product.leaves.push((first_weight / product.column[0].weight, leaf));
    }
    products.into_values().collect()
}
