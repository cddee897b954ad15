//! Has today's writer make the files that its version's folder lacks.

use std::fs;
use std::path::Path;

use super::{
    CHECKSUMS, MANIFEST, Manifest, Readable, checksums, dependents, forged, lists, manifest,
    models, relations, root, tables,
};
use crate::support::{Table, open};

fn add_readable(folder: &Path, name: &str, bytes: &[u8], table: &Table) -> Readable {
    let (file, expected) = (format!("{name}.vlcc"), format!("{name}.arrows"));
    fs::write(folder.join(&file), bytes).unwrap();
    table.to_ipc(&folder.join(&expected));
    Readable { file, expected }
}

#[test]
#[ignore = "writes into the repository"]
fn missing_files() {
    let mut cases = tables::all();
    cases.extend(models::all().into_iter().map(|(name, column, options)| {
        (format!("model-{name}"), Table::of_arrays(vec![column]), options)
    }));
    cases.extend(lists::all().into_iter().map(|(name, arrays, options)| {
        (format!("model-lists-{name}"), Table::of_arrays(arrays), options)
    }));
    cases.extend(crate::keys::golden::cases());
    cases.extend(relations::all());
    let written =
        cases.into_iter().map(|(name, table, options)| (name, table.write(options), table));
    let readable: Vec<_> =
        written.chain(forged::from_a_later_writer()).chain(dependents::readable()).collect();
    let rejected = forged::rejected();

    let version = open(&readable[0].1).layout().unwrap().format_version.unwrap();
    let folder = root().join(format!("v{version}"));
    let mut manifest = if folder.is_dir() { manifest(&folder) } else { Manifest::default() };
    fs::create_dir_all(&folder).unwrap();
    for (name, bytes, table) in readable {
        if !folder.join(format!("{name}.vlcc")).exists() {
            manifest.readable.push(add_readable(&folder, &name, &bytes, &table));
        }
    }
    for (entry, bytes) in rejected {
        if !folder.join(&entry.file).exists() {
            fs::write(folder.join(&entry.file), bytes).unwrap();
            manifest.rejected.push(entry);
        }
    }
    fs::write(folder.join(MANIFEST), serde_json::to_string_pretty(&manifest).unwrap() + "\n")
        .unwrap();
    fs::write(folder.join(CHECKSUMS), checksums(&folder)).unwrap();
}
