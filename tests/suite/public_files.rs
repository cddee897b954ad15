//! Files that other implementations wrote.

use std::fs::File;

use arrow::array::RecordBatchReader;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use vlcc::{PageSettings, WriteOptions};

use crate::support::{Doing, Table, files_in, open, outside_folder};

#[test]
fn arrow_files_come_back_row_by_row() {
    let Some(folder) = outside_folder("public-files/arrow") else { return };
    let paths = files_in(&folder, "arrow");
    assert!(!paths.is_empty());
    for path in paths {
        let _doing = Doing(path.display().to_string());
        let table = Table::from_ipc(&path);
        table.round_trip();
        let pages = PageSettings::default().with_page_len(4);
        let in_pieces = WriteOptions::default().with_row_group_rows(7).with_pages(pages);
        table.check(&open(&table.write(in_pieces)));
    }
}

#[test]
fn parquet_files_come_back_row_by_row() {
    let Some(folder) = outside_folder("public-files/parquet") else { return };
    let paths = files_in(&folder, "parquet");
    assert!(!paths.is_empty());
    for path in paths {
        let _doing = Doing(path.display().to_string());
        let builder = ParquetRecordBatchReaderBuilder::try_new(File::open(&path).unwrap()).unwrap();
        let schema = builder.schema().clone();
        let batches = builder.build().unwrap();
        assert_eq!(batches.schema().fields(), schema.fields());
        Table::new(schema, batches.map(Result::unwrap).collect()).round_trip();
    }
}
