//! No file makes a reader panic, hang, read out of bounds or return an invalid array.
//! Under `cfg(fuzzing)` the library passes every checksum.
#![no_main]

use arrow_array::RecordBatch;
use libfuzzer_sys::arbitrary::Unstructured;
use libfuzzer_sys::fuzz_target;
use vlcc::layout::Layout;
use vlcc::{ByteSource, Filter, ReadOptions, Reader, ScanOptions};
use vlcc_fuzz::{Table, key_at, seed};

/// A few bytes can rightly hold billions of equal values, and `verify` would decode them all.
const MAX_VERIFIED_VALUES: u64 = 20_000;

fuzz_target!(init: seed("reader", small_files()), |file: &[u8]| {
    let options = ReadOptions::default().with_memory_limit(1 << 20);
    // The parity of one checksum byte picks the source. Positioned reads fill buffers of their
    // own, where the sanitizer sees a read past the end.
    let opened = match file.iter().nth_back(4).is_some_and(|byte| byte % 2 == 0) {
        true => Reader::from_bytes_with(file.to_vec(), options),
        false => Reader::from_source(Positioned(file.to_vec()), options),
    };
    match opened {
        Ok(reader) => exercise(&reader),
        Err(_) => salvage(file),
    }
});

fn small_files() -> impl Iterator<Item = Vec<u8>> {
    let table = |number| Unstructured::new(&Table::recipe(number)).arbitrary::<Table>().unwrap();
    // The golden files bring the models that small random tables seldom get.
    let golden = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/conformance/v1"));
    let golden = golden.unwrap().map(|entry| std::fs::read(entry.unwrap().path()).unwrap());
    let files = (0..400).map(move |number| table(number).write()).chain(golden);
    files.filter(|file| file.starts_with(b"VLCC") && file.len() <= 4096)
}

fn exercise(reader: &Reader) {
    let layout = reader.layout().unwrap();
    assert_covered(&layout);
    let pages = || layout.columns.iter().flat_map(|column| column.pages());
    for page in pages().filter(|page| page.values < MAX_VERIFIED_VALUES).take(3) {
        reader.page_detail(page).ok();
    }
    let (len, last) = (reader.num_rows(), reader.num_rows().saturating_sub(1));
    reader.take(&[len / 2]).map(validate).ok();
    scan(reader, ScanOptions::default().with_rows(..len.min(700)));
    for number in 0..reader.num_columns().min(4) {
        let column = reader.project([number]).unwrap();
        column.take(&[last, 0, len / 2, 0]).map(validate).ok();
        // Enough to go side by side, and then for a dictionary to be kept.
        for count in [14, 40] {
            let rows = Vec::from_iter((0..count).map(|at| len / count * at + at % 3));
            column.take(&rows).map(validate).ok();
        }
        column.trace(0, len / 3).ok();
        get(&column, len / 2);
        scan(&column, ScanOptions::default().with_rows(len / 4..len.min(len / 4 + 700)));
        let name = &layout.columns[number].name;
        for filter in [Filter::gt(name, 1), Filter::le(name, "p"), Filter::is_null(name)] {
            scan(&column, ScanOptions::default().with_rows(..len.min(700)).with_filter(filter));
        }
    }
    reader.take(&[len / 3]).map(validate).ok();
    reader.visit_row(len / 3, |_, _| {}).ok();
    for index in layout.indexes.iter().take(2) {
        look_up(reader, &index.columns).ok();
    }
    let values = pages().fold(len, |sum, page| sum.saturating_add(page.values));
    if values <= MAX_VERIFIED_VALUES && reader.verify().is_ok() {
        assert!(layout.problems.iter().all(|problem| problem.page.is_none()), "verify missed it");
    }
}

fn look_up(reader: &Reader, key: &[String]) -> vlcc::Result<()> {
    let (index, len) = (reader.by(key)?, reader.num_rows());
    let keys = reader.project(key)?.take(&[0, len / 2, len.saturating_sub(1)])?;
    for at in 0..keys.num_rows() {
        let parts = key_at(keys.columns(), at)?;
        index.row(&parts[..]).ok();
        index.take([&parts[..]]).map(validate).ok();
        index.rows([&parts[..]; 32]).ok();
        if len <= MAX_VERIFIED_VALUES {
            index.all(&parts[..]).map(validate).ok();
        }
    }
    Ok(())
}

fn scan(reader: &Reader, options: ScanOptions) {
    let batches = reader.scan_with(options.with_batch_rows(400)).into_iter().flatten();
    batches.take(3).map_while(Result::ok).for_each(validate);
}

fn get(column: &Reader, row: u64) {
    macro_rules! get_as {
        ($($native:ty),+) => {$(
            column.column::<$native>(0).and_then(|cells| cells.get(row)).ok();
        )+};
    }
    get_as!(bool, i8, u16, i32, i64, u64, i128, f32, f64);
    column.column::<str>(0).map(|cells| cells.get(row, &mut String::new()).is_ok()).ok();
    column.column::<[u8]>(0).map(|cells| cells.get(row, &mut Vec::new()).is_ok()).ok();
}

fn validate(batch: RecordBatch) {
    batch.columns().iter().for_each(|array| array.to_data().validate_full().unwrap());
}

fn salvage(file: &[u8]) {
    let copy = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&copy, file).unwrap();
    if let Ok(layout) = Layout::salvage(&copy) {
        assert_covered(&layout);
        assert!(!layout.problems.is_empty());
    }
}

fn assert_covered(layout: &Layout) {
    let end = layout.regions.iter().fold(0, |end, region| {
        assert!(region.offset == end && region.length > 0);
        end + region.length
    });
    assert_eq!(end, layout.bytes);
}

struct Positioned(Vec<u8>);

impl ByteSource for Positioned {
    fn size(&self) -> std::io::Result<u64> {
        Ok(self.0.len() as u64)
    }

    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> std::io::Result<()> {
        buffer.copy_from_slice(&self.0[offset as usize..][..buffer.len()]);
        Ok(())
    }
}
