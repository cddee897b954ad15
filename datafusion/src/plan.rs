//! The node of a physical plan that reads a table, and what the optimiser pushes into it.

use std::fmt;
use std::sync::Arc;

use datafusion::common::stats::Precision;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, Statistics, internal_err};
use datafusion::config::ConfigOptions;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_expr::expressions::{Column, LambdaExpr};
use datafusion::physical_expr::projection::ProjectionExpr;
use datafusion::physical_expr::utils::{collect_columns, reassign_expr_columns};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType, SchedulingType};
use datafusion::physical_plan::filter_pushdown::{
    ChildPushdownResult, FilterPushdownPhase, FilterPushdownPropagation, PushedDown,
};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties, StatisticsArgs,
    apply_expression_roots,
};

use crate::condition::Condition;
use crate::partition::Partition;
use crate::reader::{Query, Reader};
use crate::table::Table;
use crate::translate::Expression;

#[derive(Clone, Debug)]
pub struct VlccExec {
    query: Query,
    partitions: Arc<[Partition]>,
    /// Of the query's columns, in all rows of the table.
    statistics: Statistics,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl VlccExec {
    pub fn try_new(
        table: Arc<Table>,
        columns: Vec<usize>,
        partitions: Vec<Partition>,
        statistics: Statistics,
        limit: Option<usize>,
    ) -> Result<Self> {
        let query = Query { table, columns, conditions: Vec::new(), limit };
        let properties = properties(&query, partitions.len())?;
        let (partitions, metrics) = (partitions.into(), ExecutionPlanMetricsSet::new());
        Ok(Self { query, partitions, statistics, properties, metrics })
    }

    /// With some of its present columns.
    fn narrowed(&self, kept: Vec<usize>) -> Result<Self> {
        let mut plan = self.clone();
        plan.query.columns = kept.iter().map(|&at| self.query.columns[at]).collect();
        plan.statistics = plan.statistics.project(Some(&kept));
        plan.properties = properties(&plan.query, plan.partitions.len())?;
        Ok(plan)
    }
}

fn properties(query: &Query, partitions: usize) -> Result<Arc<PlanProperties>> {
    let properties = PlanProperties::new(
        EquivalenceProperties::new(query.schema()?),
        Partitioning::UnknownPartitioning(partitions),
        EmissionType::Incremental,
        Boundedness::Bounded,
    );
    Ok(Arc::new(properties.with_scheduling_type(SchedulingType::Cooperative)))
}

/// A lambda numbers its variables on from the columns, so those must stay as they are.
fn has_lambda(expression: &Expression) -> bool {
    expression.exists(|part| Ok(part.is::<LambdaExpr>())).unwrap_or(true)
}

impl DisplayAs for VlccExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let (query, schema) = (&self.query, self.schema());
        let names = Vec::from_iter(schema.fields().iter().map(|field| field.name().as_str()));
        let mut facts = vec![
            format!("files={}", query.table.dataset.files().len()),
            format!("partitions={}", self.partitions.len()),
            format!("columns=[{}]", names.join(", ")),
        ];
        facts.extend(query.conditions.iter().map(|condition| {
            format!("{}={}", if condition.is_hint { "hint" } else { "filter" }, condition.predicate)
        }));
        facts.extend(query.limit.map(|limit| format!("limit={limit}")));
        match format {
            DisplayFormatType::TreeRender => f.write_str(&facts.join("\n")),
            _ => write!(f, "{}: {}", self.name(), facts.join(", ")),
        }
    }
}

impl ExecutionPlan for VlccExec {
    fn name(&self) -> &str {
        "VlccExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Expression) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        apply_expression_roots(self.query.conditions.iter().map(|it| &it.predicate), visit)
    }

    fn execute(&self, at: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let Some(partition) = self.partitions.get(at) else {
            return internal_err!("there is no partition {at} among {}", self.partitions.len());
        };
        let batch_rows = context.session_config().batch_size();
        Reader::new(self.query.clone(), partition, batch_rows, &self.metrics, at).into_stream()
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn statistics_from_inputs(
        &self,
        _: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let (mut statistics, mut partitions) = (self.statistics.clone(), self.partitions.len());
        if let Some(at) = args.partition().filter(|_| partitions > 1) {
            let Some(partition) = self.partitions.get(at) else {
                return internal_err!("there is no partition {at} among {partitions}");
            };
            let rows = partition.iter().map(|rows| rows.end - rows.start).sum::<u64>().try_into();
            let rows = rows.map_or(Precision::Absent, Precision::Exact);
            (statistics, partitions) = (Statistics::new_unknown(&self.schema()), 1);
            statistics.num_rows = rows;
        }
        if !self.query.conditions.is_empty() {
            statistics = statistics.to_inexact();
        }
        Ok(Arc::new(statistics.with_fetch(self.query.limit, 0, partitions)?))
    }

    fn fetch(&self) -> Option<usize> {
        self.query.limit
    }

    fn with_fetch(&self, limit: Option<usize>) -> Option<Arc<dyn ExecutionPlan>> {
        Some(Arc::new(Self { query: Query { limit, ..self.query.clone() }, ..self.clone() }))
    }

    /// Drops the columns that only a filter needed.
    fn try_swapping_with_projection(
        &self,
        projection: &ProjectionExec,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        let outputs = projection.expr();
        let used = outputs.iter().flat_map(|output| collect_columns(&output.expr));
        let mut kept = Vec::from_iter(used.map(|column| column.index()));
        kept.sort_unstable();
        kept.dedup();
        if kept.len() == self.query.columns.len() || outputs.iter().any(|it| has_lambda(&it.expr)) {
            return Ok(None);
        }
        let scan = Arc::new(self.narrowed(kept)?);
        let moved = |output: &ProjectionExpr| {
            let expr = reassign_expr_columns(output.expr.clone(), &scan.schema())?;
            Ok(ProjectionExpr::new(expr, &output.alias))
        };
        let outputs = outputs.iter().map(moved).collect::<Result<Vec<_>>>()?;
        let only_passes_on = outputs.iter().enumerate().all(|(at, output)| {
            output.expr.downcast_ref() == Some(&Column::new(&output.alias, at))
        });
        Ok(Some(match only_passes_on {
            true => scan,
            false => Arc::new(ProjectionExec::try_new(outputs, scan)?),
        }))
    }

    fn handle_child_pushdown_result(
        &self,
        phase: FilterPushdownPhase,
        offered: ChildPushdownResult,
        _: &ConfigOptions,
    ) -> Result<FilterPushdownPropagation<Arc<dyn ExecutionPlan>>> {
        let (mut plan, mut answers) = (self.clone(), Vec::new());
        let is_hint = phase == FilterPushdownPhase::Post;
        for predicate in offered.parent_filters.into_iter().map(|offer| offer.filter) {
            // A filter above a limit must not change which rows that keeps.
            let is_taken =
                self.query.limit.is_none() && !is_volatile(&predicate) && !has_lambda(&predicate);
            answers.push(if is_taken && !is_hint { PushedDown::Yes } else { PushedDown::No });
            plan.query.conditions.extend(is_taken.then_some(Condition { predicate, is_hint }));
        }
        let is_changed = plan.query.conditions.len() > self.query.conditions.len();
        let updated_node = is_changed.then(|| Arc::new(plan) as Arc<dyn ExecutionPlan>);
        Ok(FilterPushdownPropagation { filters: answers, updated_node })
    }
}
