//! TPC-H's queries give the same answers as on Parquet.

use std::fs::File;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatchReader;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::prelude::{ParquetReadOptions, SessionConfig, SessionContext};
use tpchgen::generators::*;
use tpchgen_arrow::*;
use vlcc::Writer;
use vlcc_datafusion::VlccTable;

use crate::in_groups;
use crate::queries::{self, EXACT_NUMBERS, TABLES};

/// About the least at which every query has an answer.
const SCALE: f64 = 0.02;

#[tokio::test(flavor = "multi_thread")]
async fn all_22_queries() {
    let generators: [Box<dyn RecordBatchReader>; 8] = [
        Box::new(CustomerArrow::new(CustomerGenerator::new(SCALE, 1, 1))),
        Box::new(LineItemArrow::new(LineItemGenerator::new(SCALE, 1, 1))),
        Box::new(NationArrow::new(NationGenerator::new(SCALE, 1, 1))),
        Box::new(OrderArrow::new(OrderGenerator::new(SCALE, 1, 1))),
        Box::new(PartArrow::new(PartGenerator::new(SCALE, 1, 1))),
        Box::new(PartSuppArrow::new(PartSuppGenerator::new(SCALE, 1, 1))),
        Box::new(RegionArrow::new(RegionGenerator::new(SCALE, 1, 1))),
        Box::new(SupplierArrow::new(SupplierGenerator::new(SCALE, 1, 1))),
    ];
    let folder = tempfile::tempdir().unwrap();
    let config = SessionConfig::new().with_target_partitions(2).set_bool(EXACT_NUMBERS, true);
    let [ours, theirs] = [(); 2].map(|()| SessionContext::new_with_config(config.clone()));
    for (table, batches) in TABLES.into_iter().zip(generators) {
        let [vlcc, parquet] =
            ["vlcc", "parquet"].map(|it| folder.path().join(format!("{table}.{it}")));
        let mut our_writer = Writer::create(&vlcc, batches.schema(), in_groups(50_000)).unwrap();
        let file = File::create(&parquet).unwrap();
        let mut their_writer = ArrowWriter::try_new(file, batches.schema(), None).unwrap();
        for batch in batches.map(Result::unwrap) {
            our_writer.write(&batch).unwrap();
            their_writer.write(&batch).unwrap();
        }
        our_writer.close().unwrap();
        their_writer.close().unwrap();
        ours.register_table(table, Arc::new(VlccTable::open(vlcc).await.unwrap())).unwrap();
        let options = ParquetReadOptions::default();
        theirs.register_parquet(table, parquet.to_str().unwrap(), options).await.unwrap();
    }
    for (number, statements) in (1..).zip(queries::all()) {
        let rows = async |session| queries::rows(&queries::run(session, &statements).await?);
        let wanted = rows(&theirs).await.unwrap();
        assert!(
            wanted.iter().flatten().any(|cell| !cell.is_empty()),
            "query {number} finds nothing"
        );
        assert_eq!(rows(&ours).await.unwrap(), wanted, "query {number}");
    }
}
