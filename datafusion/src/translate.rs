//! DataFusion's predicates as filters.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::{
    BinaryExpr, Column, InListExpr, IsNotNullExpr, IsNullExpr, LikeExpr, Literal, NotExpr,
};
use vlcc::Filter;

use crate::literal::literal;

pub type Expression = Arc<dyn PhysicalExpr>;

/// A filter that passes every row for which a predicate is true.
pub struct Translation {
    pub filter: Filter,
    /// Whether it is also false and null where the predicate is.
    pub is_exact: bool,
}

pub fn translate(predicate: &Expression, schema: &Schema) -> Option<Translation> {
    let exact = |filter| Some(Translation { filter, is_exact: true });
    let field = |expression| field_of(expression, schema);
    if let Some(flag) = field(predicate) {
        exact(Filter::eq(flag.name(), true))
    } else if let Some(test) = predicate.downcast_ref::<IsNullExpr>() {
        exact(Filter::is_null(field(test.arg())?.name()))
    } else if let Some(test) = predicate.downcast_ref::<IsNotNullExpr>() {
        exact(Filter::is_not_null(field(test.arg())?.name()))
    } else if let Some(not) = predicate.downcast_ref::<NotExpr>() {
        translate(not.arg(), schema)?.negated_if(true)
    } else if let Some(test) = predicate.downcast_ref::<InListExpr>() {
        let field = field(test.expr())?;
        let values = test.list().iter().map(|value| literal(constant(value)?));
        let values = values.collect::<Option<Vec<_>>>().filter(|values| !values.is_empty())?;
        let filter = Filter::is_in(field.name(), values);
        Translation { filter, is_exact: !is_float(field.data_type()) }.negated_if(test.negated())
    } else if let Some(test) = predicate.downcast_ref::<LikeExpr>() {
        let pattern = constant(test.pattern())?.try_as_str()??;
        (!test.case_insensitive()).then_some(())?;
        like(field(test.expr())?.name(), pattern)?.negated_if(test.negated())
    } else {
        binary(predicate.downcast_ref()?, schema)
    }
}

impl Translation {
    fn negated_if(self, is_negated: bool) -> Option<Self> {
        match is_negated {
            true => self.is_exact.then(|| Self { filter: !self.filter, is_exact: true }),
            false => Some(self),
        }
    }
}

fn field_of<'a>(expression: &Expression, schema: &'a Schema) -> Option<&'a Field> {
    schema.field_with_name(expression.downcast_ref::<Column>()?.name()).ok()
}

pub fn constant(expression: &Expression) -> Option<&ScalarValue> {
    expression.downcast_ref::<Literal>().map(Literal::value)
}

fn is_float(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, values) => is_float(values),
        DataType::RunEndEncoded(_, values) => is_float(values.data_type()),
        other => other.is_floating(),
    }
}

fn binary(test: &BinaryExpr, schema: &Schema) -> Option<Translation> {
    let (left, operator, right) = (test.left(), *test.op(), test.right());
    if let Operator::And | Operator::Or = operator {
        let join = if operator == Operator::And { Filter::and } else { Filter::or };
        return match (translate(left, schema), translate(right, schema)) {
            (Some(a), Some(b)) => Some(Translation {
                filter: join(a.filter, b.filter),
                is_exact: a.is_exact && b.is_exact,
            }),
            (Some(one), None) | (None, Some(one)) if operator == Operator::And => {
                Some(Translation { is_exact: false, ..one })
            }
            _ => None,
        };
    }
    match constant(right) {
        Some(value) => comparison(field_of(left, schema)?, operator, value),
        None => comparison(field_of(right, schema)?, operator.swap()?, constant(left)?),
    }
}

fn comparison(field: &Field, operator: Operator, value: &ScalarValue) -> Option<Translation> {
    let (name, value) = (field.name(), literal(value)?);
    // Each is written as its opposite negated, which passes NaN: DataFusion gives that an order.
    let filter = match operator {
        Operator::Eq => Filter::eq(name, value),
        Operator::NotEq => Filter::ne(name, value),
        Operator::Lt => !Filter::ge(name, value),
        Operator::LtEq => !Filter::gt(name, value),
        Operator::Gt => !Filter::le(name, value),
        Operator::GtEq => !Filter::lt(name, value),
        _ => return None,
    };
    Some(Translation { filter, is_exact: !is_float(field.data_type()) })
}

/// By what the pattern starts with.
fn like(name: &str, pattern: &str) -> Option<Translation> {
    let (prefix, rest) = pattern.split_at(pattern.find(['%', '_', '\\']).filter(|&at| at > 0)?);
    // No byte of UTF-8 is 0xff.
    let above = [prefix.as_bytes(), &[0xff]].concat();
    let filter = Filter::ge(name, prefix).and(Filter::lt(name, above));
    Some(Translation { filter, is_exact: rest == "%" })
}
