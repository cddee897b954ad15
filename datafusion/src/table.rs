//! The table provider.

use std::collections::HashSet;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::stats::Precision;
use datafusion::common::{ColumnStatistics, Result, Statistics, plan_err};
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;
use vlcc::{Dataset, ReadOptions};

use crate::plan::VlccExec;
use crate::{blocking, external, partition, statistics};

/// One `.vlcc` file or many, as a table that DataFusion reads.
///
/// Its files are those that were there when it was opened. It is cheap to clone.
#[derive(Clone, Debug)]
pub struct VlccTable(Arc<Table>);

#[derive(Debug)]
pub struct Table {
    pub dataset: Dataset,
    pub schema: SchemaRef,
    /// Whether reads are quick enough to be made on the runtime's own threads.
    pub is_local: bool,
    row_groups: Vec<Range<u64>>,
    statistics: Vec<OnceLock<ColumnStatistics>>,
}

impl VlccTable {
    /// Opens a file, a folder or a glob, by its path or its URL, as [`Dataset::open`] does.
    pub async fn open(location: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(location, ReadOptions::default()).await
    }

    /// Opens a table with options.
    pub async fn open_with(location: impl AsRef<Path>, options: ReadOptions) -> Result<Self> {
        let location = location.as_ref().to_owned();
        blocking(|| Self::try_new(Dataset::open_with(location, options).map_err(external)?)).await
    }

    /// Any dataset, such as a list of files or tables side by side. No two of its columns may have
    /// the same name.
    pub fn try_new(dataset: Dataset) -> Result<Self> {
        let (schema, mut names) = (dataset.schema().map_err(external)?, HashSet::new());
        if let Some(field) = schema.fields().iter().find(|field| !names.insert(field.name())) {
            let name = field.name();
            return plan_err!("several columns are called {name:?}: project the dataset first");
        }
        // A file without a name may have any source.
        let is_local = |file: &String| !file.is_empty() && !vlcc::storage::is_url(file);
        Ok(Self(Arc::new(Table {
            is_local: dataset.files().iter().all(is_local),
            row_groups: dataset.row_groups(),
            statistics: vec![OnceLock::new(); schema.fields().len()],
            schema,
            dataset,
        })))
    }
}

impl Table {
    /// Of some columns, as far as their statistics have been read.
    fn statistics(&self, columns: &[usize]) -> Result<Statistics> {
        let known = |&column: &usize| self.statistics[column].get().cloned().unwrap_or_default();
        let rows = usize::try_from(self.dataset.num_rows());
        let mut statistics = Statistics {
            num_rows: rows.map_or(Precision::Absent, Precision::Exact),
            total_byte_size: Precision::Absent,
            column_statistics: columns.iter().map(known).collect(),
        };
        statistics.calculate_total_byte_size(&self.schema.project(columns)?);
        Ok(statistics)
    }

    fn read_statistics(&self, column: usize) {
        let read = || statistics::of_column(&self.dataset, self.schema.field(column));
        self.statistics[column].get_or_init(read);
    }

    fn all_columns(&self) -> Vec<usize> {
        (0..self.schema.fields().len()).collect()
    }
}

#[async_trait]
impl TableProvider for VlccTable {
    fn schema(&self) -> SchemaRef {
        self.0.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    /// As with Parquet, the plan takes filters over only after joins have been ordered by them.
    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        Ok(vec![TableProviderFilterPushDown::Inexact; filters.len()])
    }

    fn statistics(&self) -> Option<Statistics> {
        self.0.statistics(&self.0.all_columns()).ok()
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&[usize]>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let table = self.0.clone();
        let columns = projection.map_or_else(|| table.all_columns(), <[usize]>::to_vec);
        // From a store, they would cost a request for each column of each row group.
        let wants_statistics = table.is_local && state.config().collect_statistics();
        if wants_statistics && columns.iter().any(|&at| table.statistics[at].get().is_none()) {
            let (table, columns) = (table.clone(), columns.clone());
            blocking(move || {
                columns.into_iter().for_each(|column| table.read_statistics(column));
                Ok(())
            })
            .await?;
        }
        let partitions = partition::divide(&table.row_groups, state.config().target_partitions());
        let statistics = table.statistics(&columns)?;
        let limit = limit.filter(|_| filters.is_empty());
        Ok(Arc::new(VlccExec::try_new(table, columns, partitions, statistics, limit)?))
    }
}
