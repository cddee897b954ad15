//! Makes a version's folder from today's writer.

use std::fs::{self, File};
use std::path::Path;

use arrow::ipc::writer::StreamWriter;

use super::{
    CHECKSUMS, MANIFEST, Manifest, Readable, Rejected, checksums, forged, models, root, tables,
};
use crate::support::{Table, open};

fn add_readable(folder: &Path, name: &str, bytes: &[u8], table: &Table) -> Readable {
    let (file, expected) = (format!("{name}.vlcc"), format!("{name}.arrows"));
    fs::write(folder.join(&file), bytes).unwrap();
    let out = File::create(folder.join(&expected)).unwrap();
    let mut stream = StreamWriter::try_new(out, &table.schema).unwrap();
    table.batches.iter().for_each(|batch| stream.write(batch).unwrap());
    stream.finish().unwrap();
    Readable { file, expected }
}

#[test]
#[ignore = "writes into the repository"]
fn new_folder() {
    let mut cases = tables::all();
    cases.extend(models::all().into_iter().map(|(name, column, options)| {
        (format!("model-{name}"), Table::of_arrays(vec![column]), options)
    }));
    let written =
        cases.into_iter().map(|(name, table, options)| (name, table.write(options), table));
    let readable: Vec<_> = written.chain(forged::from_a_later_writer()).collect();
    let rejected = forged::rejected();

    let version = open(&readable[0].1).layout().unwrap().format_version.unwrap();
    let folder = root().join(format!("v{version}"));
    fs::create_dir_all(root()).unwrap();
    fs::create_dir(&folder).expect("a version's folder is made only once");
    let mut manifest = Manifest::default();
    for (name, bytes, table) in readable {
        manifest.readable.push(add_readable(&folder, &name, &bytes, &table));
    }
    for (Rejected { file, .. }, bytes) in &rejected {
        fs::write(folder.join(file), bytes).unwrap();
    }
    manifest.rejected = rejected.into_iter().map(|pair| pair.0).collect();
    fs::write(folder.join(MANIFEST), serde_json::to_string_pretty(&manifest).unwrap() + "\n")
        .unwrap();
    fs::write(folder.join(CHECKSUMS), checksums(&folder)).unwrap();
}
