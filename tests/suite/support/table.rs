//! A source table, and the checks that a file holds it.

use std::fs::File;
use std::ops::Range;
use std::path::Path;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, RecordBatchReader};
use arrow::datatypes::{Field, Schema, SchemaRef};
use arrow::ipc::reader::{FileReader, StreamReader};
use arrow::ipc::writer::StreamWriter;
use vlcc::{Reader, Result, ScanOptions, WriteOptions, Writer};

use super::cell::{getter, shown, visit_fields};
use super::{Cell, cells, open};

pub struct Table {
    pub schema: SchemaRef,
    pub batches: Vec<RecordBatch>,
    pub rows: u64,
    pub columns: Vec<Vec<Cell>>,
}

pub fn batch_of(schema: &SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> RecordBatch {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(schema.clone(), columns, &options).unwrap()
}

pub fn write(schema: &SchemaRef, batches: &[RecordBatch], options: WriteOptions) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut writer = Writer::try_new(&mut bytes, schema.clone(), options).unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    let summary = writer.close().unwrap();
    assert_eq!(summary.rows, batches.iter().map(|batch| batch.num_rows() as u64).sum::<u64>());
    assert_eq!(summary.bytes, bytes.len() as u64);
    bytes
}

/// A file with the one column `x`.
pub fn write_column(array: ArrayRef, options: WriteOptions) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter([("x", array)]).unwrap();
    write(&batch.schema(), &[batch], options)
}

pub fn scan_all(reader: &Reader, options: ScanOptions) -> Result<Vec<RecordBatch>> {
    let mut scan = reader.scan_with(options)?;
    std::iter::from_fn(|| scan.next_batch().transpose()).collect()
}

impl Table {
    pub fn new(schema: SchemaRef, batches: Vec<RecordBatch>) -> Self {
        let column = |at| batches.iter().flat_map(|batch| cells(batch.column(at))).collect();
        let columns = (0..schema.fields().len()).map(column).collect();
        let rows = batches.iter().map(|batch| batch.num_rows() as u64).sum();
        Self { schema, batches, rows, columns }
    }

    pub fn of<'a>(columns: impl IntoIterator<Item = (&'a str, ArrayRef)>) -> Self {
        let batch = RecordBatch::try_from_iter(columns).unwrap();
        Self::new(batch.schema(), vec![batch])
    }

    /// One column, with a batch for each array.
    pub fn of_field(field: Field, arrays: Vec<ArrayRef>) -> Self {
        let schema = SchemaRef::new(Schema::new(vec![field]));
        let batch = |array: ArrayRef| batch_of(&schema, vec![array.clone()], array.len());
        Self::new(schema.clone(), arrays.into_iter().map(batch).collect())
    }

    pub fn of_arrays(arrays: Vec<ArrayRef>) -> Self {
        Self::of_field(Field::new("x", arrays[0].data_type().clone(), true), arrays)
    }

    pub fn from_ipc(path: &Path) -> Self {
        let file = File::open(path).unwrap();
        let reader: Box<dyn RecordBatchReader> = match path.extension() == Some("arrows".as_ref()) {
            true => Box::new(StreamReader::try_new(file, None).unwrap()),
            false => Box::new(FileReader::try_new(file, None).unwrap()),
        };
        Self::new(reader.schema(), reader.map(|batch| batch.unwrap()).collect())
    }

    pub fn to_ipc(&self, path: &Path) {
        let mut stream = StreamWriter::try_new(File::create(path).unwrap(), &self.schema).unwrap();
        self.batches.iter().for_each(|batch| stream.write(batch).unwrap());
        stream.finish().unwrap();
    }

    pub fn project(&self, columns: &[usize]) -> Self {
        Self {
            schema: self.schema.project(columns).unwrap().into(),
            batches: self.batches.iter().map(|batch| batch.project(columns).unwrap()).collect(),
            rows: self.rows,
            columns: columns.iter().map(|&column| self.columns[column].clone()).collect(),
        }
    }

    pub fn write(&self, options: WriteOptions) -> Vec<u8> {
        write(&self.schema, &self.batches, options)
    }

    /// Writes with the default options, and reads back in every way.
    pub fn round_trip(&self) -> Reader {
        let reader = open(&self.write(WriteOptions::default()));
        self.check(&reader);
        reader
    }

    /// Reads by scan, by `take` and row by row.
    pub fn check(&self, reader: &Reader) {
        self.check_schema(reader);
        let rows: Vec<u64> = (0..self.rows).collect();
        self.check_get(reader, &rows).unwrap();
        self.check_visit(reader, &rows).unwrap();
        rows.iter().for_each(|&row| self.check_take(reader, &[row]).unwrap());
        self.check_scan(reader, 0..self.rows, ScanOptions::default()).unwrap();
        self.check_take(reader, &rows.into_iter().rev().collect::<Vec<_>>()).unwrap();
        reader.verify().unwrap();
    }

    pub fn check_schema(&self, reader: &Reader) {
        // Arrow's equality leaves out whether a dictionary is ordered.
        let ordered = |schema: &Schema| {
            let mut flags = Vec::new();
            for field in schema.fields() {
                visit_fields(field, &mut |field| flags.push(field.dict_is_ordered()));
            }
            flags
        };
        let schema = reader.schema().unwrap();
        assert_eq!(schema, self.schema);
        for (found, written) in ordered(&schema).into_iter().zip(ordered(&self.schema)) {
            // Batches that differ in their categories may have no one order.
            assert!(found == written || (found == Some(false) && self.batches.len() > 1));
        }
        assert_eq!((reader.num_rows(), reader.num_columns()), (self.rows, self.columns.len()));
    }

    /// Asserts that a batch is valid and holds these rows.
    pub fn assert_holds(&self, batch: &RecordBatch, rows: &[u64]) {
        assert_eq!((batch.schema_ref(), batch.num_rows()), (&self.schema, rows.len()));
        for (column, array) in batch.columns().iter().enumerate() {
            array.to_data().validate_full().unwrap();
            for (found, &row) in cells(array).iter().zip(rows) {
                let expected = &self.columns[column][row as usize];
                assert_eq!(found, expected, "row {row} of column {column}");
            }
        }
    }

    // These three panic at a wrong value, and pass the reader's errors on.

    pub fn check_take(&self, reader: &Reader, rows: &[u64]) -> Result<()> {
        reader.take(rows).map(|batch| self.assert_holds(&batch, rows))
    }

    pub fn check_scan(&self, reader: &Reader, rows: Range<u64>, how: ScanOptions) -> Result<()> {
        let (mut scan, mut next) = (reader.scan_with(how.with_rows(rows.clone()))?, rows.start);
        while let Some(batch) = scan.next_batch()? {
            assert!(batch.num_rows() > 0);
            let end = next + batch.num_rows() as u64;
            self.assert_holds(&batch, &(next..end).collect::<Vec<_>>());
            next = end;
        }
        assert_eq!(next, rows.end);
        Ok(())
    }

    pub fn check_visit(&self, reader: &Reader, rows: &[u64]) -> Result<()> {
        for &row in rows {
            let mut seen = 0;
            reader.visit_row(row, |column, cell| {
                let expected = &self.columns[column][row as usize];
                // Widening a float may change the bits of a NaN.
                let is_nan = matches!(cell, vlcc::Cell::Float(number) if number.is_nan());
                let found = shown(cell, self.schema.field(column).data_type());
                let is_right = found == *expected || is_nan && *expected != Cell::Null;
                assert!(is_right && column == seen, "{found:?} in row {row} of column {column}");
                seen += 1;
            })?;
            assert_eq!(seen, self.columns.len());
        }
        Ok(())
    }

    pub fn check_get(&self, reader: &Reader, rows: &[u64]) -> Result<()> {
        for (column, field) in self.schema.fields().iter().enumerate() {
            let Some(get) = getter(reader, column, field.data_type())? else { continue };
            for &row in rows {
                let expected = &self.columns[column][row as usize];
                assert_eq!(&get(row)?, expected, "row {row} of column {column}");
            }
        }
        Ok(())
    }
}
