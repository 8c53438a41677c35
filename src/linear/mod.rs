//! The linear part L as a block-diagonal operator, with tables of its φ-functions and their products with vectors.

mod block;
mod cost;
mod diagonal;
mod flow;
mod fused_stage;
mod inverse;
mod operator;
mod resolvent;
mod small_table;
mod special_forms;
mod table;
mod table_cache;
mod weighted_sum;

pub(crate) use block::OperatorBlock;
pub(crate) use cost::{StepSizes, dense_step_cost, dense_tables_cost, sparse_step_cost};
pub(crate) use diagonal::{DataKind, DiagonalSum, FactorList, Factors, FactorsRef, Prefetch, SumMode};
pub(crate) use flow::ScaledVector;
pub(crate) use fused_stage::{FusedStage, StageLine};
pub(crate) use inverse::BorderedInverse;
pub(crate) use operator::LinearOperator;
pub(crate) use table::WeightTable;
pub(crate) use table_cache::TableCache;
pub(crate) use weighted_sum::SumTerm;
