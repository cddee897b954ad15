//! The predicates that a scan has taken over, and who tests which part of them.

use datafusion::common::{Result, ScalarValue};
use datafusion::physical_expr::expressions::DynamicFilterPhysicalExpr;
use datafusion::physical_expr::split_conjunction;
use datafusion::physical_expr_common::physical_expr::snapshot_physical_expr;
use vlcc::{Filter, ScanOptions};

use crate::external;
use crate::table::Table;
use crate::translate::{Expression, constant, translate};

#[derive(Clone, Debug)]
pub struct Condition {
    pub predicate: Expression,
    /// It comes from a join, a sort or an aggregate, which would drop the other rows anyway.
    pub is_hint: bool,
}

impl Condition {
    /// Whether it may yet come to pass fewer rows.
    pub fn may_change(&self) -> bool {
        let dynamic = self.predicate.downcast_ref::<DynamicFilterPhysicalExpr>();
        self.is_hint && !dynamic.is_some_and(DynamicFilterPhysicalExpr::is_complete)
    }
}

/// Conditions as they stand now.
#[derive(Default)]
pub struct Tests {
    /// For the file, which skips pages and uses key indexes.
    pub filter: Option<Filter>,
    /// For DataFusion, on the rows that the filter leaves. Each has its condition's number.
    pub rest: Vec<(usize, Expression)>,
}

impl Tests {
    /// `None` if no row can pass.
    pub fn of(conditions: &[Condition], table: &Table) -> Result<Option<Self>> {
        let mut tests = Self::default();
        for (number, condition) in conditions.iter().enumerate() {
            let predicate = snapshot_physical_expr(condition.predicate.clone())?;
            for part in split_conjunction(&predicate) {
                match constant(part) {
                    Some(ScalarValue::Boolean(Some(true))) => {}
                    Some(ScalarValue::Boolean(_)) => return Ok(None),
                    _ if tests.add_to_filter(part, table)? => {}
                    _ => tests.rest.push((number, part.clone())),
                }
            }
        }
        Ok(Some(tests))
    }

    /// Whether the filter now tests all of the predicate.
    fn add_to_filter(&mut self, predicate: &Expression, table: &Table) -> Result<bool> {
        let Some(translation) = translate(predicate, &table.schema) else { return Ok(false) };
        // With one more `and` around it, as it will have.
        let own = translation.filter;
        let trial =
            ScanOptions::default().with_rows(0..0).with_filter(own.clone().and(own.clone()));
        let no_columns = table.dataset.project([0; 0]).map_err(external)?;
        match no_columns.scan_with(trial) {
            Ok(_) => {}
            Err(vlcc::Error::InvalidInput(_)) => return Ok(false),
            Err(error) => return Err(external(error)),
        }
        self.filter = self.filter.take().into_iter().chain([own]).reduce(Filter::and);
        Ok(translation.is_exact)
    }
}
