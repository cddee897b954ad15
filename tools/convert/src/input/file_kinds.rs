//! What the name of a file in a folder says of it.

use std::path::Path;

use vlcc::internal::{Named, WRAPPERS};

use crate::format::{Compression, Format};

/// Of tables that we cannot read.
const FOREIGN: &str = "accdb avro db dbf dta duckdb geojson gpkg h5 hdf5 jsonlines lance mat mdb \
    msgpack nc npy npz numbers ods orc parq pickle pkl pq psv rda rdata rds sas7bdat sav shp sqlite \
    sqlite3 tfrecord tfrecords vortex xls xlsb xlsm xlsx xpt";
/// Of files that may hold rows as well as describe them.
const AMBIGUOUS: &str = "dat data json txt xml";
/// The whole names of files that are about a table.
const DOCUMENTS: &str = "authors changelog changes checksum checksums citation copying dockerfile \
    licence license makefile manifest md5sum md5sums notice readme sha1sums sha256sum sha256sums \
    sha512sums";
/// Words in the names of such files.
const DESCRIPTIVE: &str = "about codebook config croissant datapackage description dict dictionary \
    doc docs done features folder index info infos md5 meta metadata note notes package params \
    requirements schema sha1 sha256 state statistics stats success summary version";

fn is_among(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|each| each.eq_ignore_ascii_case(word))
}

/// How surely a file holds rows. Only the surest files of a location are read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Table,
    /// Spark calls JSON Lines `.json`, but beside other tables it may describe them.
    Json,
    /// Hive gives its files no extension.
    Unnamed,
    /// Only a glob or `--from` says that it is a table.
    Declared,
    Other,
}

impl Rank {
    pub fn of(file: &Path, from: Option<Format>, named: Named) -> Self {
        let stem = Compression::of_path(file).and(file.file_stem()).map_or(file, Path::new);
        let is_wanted = |format: Format| from.is_none_or(|from| from.family() == format.family());
        let is_json = stem.extension().is_some_and(|end| end.eq_ignore_ascii_case("json"));
        let name = stem.file_stem().unwrap_or_default().to_string_lossy();
        match Format::of_path(file) {
            Some(format) if is_wanted(format) => Self::Table,
            None if is_json && is_wanted(Format::Jsonl) => Self::Json,
            None if is_among(DOCUMENTS, &name) => Self::Other,
            None if stem.extension().is_none() => Self::Unnamed,
            None if from.is_some() || named == Named::Glob => Self::Declared,
            Some(_) if named == Named::Glob => Self::Declared,
            _ => Self::Other,
        }
    }
}

/// Whether a file seems to hold rows, in any format or else in that which `from` chooses.
pub fn looks_like_data(file: &Path, from: Option<Format>) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let mut name = name.as_str();
    // `split` and log rotation add numbers.
    let is_wrapper = |end: &str| WRAPPERS.contains(&end) || end.parse::<u32>().is_ok();
    while let Some((inner, _)) = name.rsplit_once('.').filter(|(_, end)| is_wrapper(end)) {
        name = inner;
    }
    let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
    let is_chosen = |format: Format| from.is_none_or(|from| from.family() == format.family());
    let mut words = stem.split(|sign: char| !sign.is_alphanumeric());
    match extension.parse() {
        Ok(format) => is_chosen(format),
        _ if extension == "json" && !is_chosen(Format::Jsonl) => false,
        _ if extension.is_empty() || is_among(AMBIGUOUS, extension) => {
            !words.any(|word| is_among(DOCUMENTS, word) || is_among(DESCRIPTIVE, word))
        }
        _ => from.is_none() && is_among(FOREIGN, extension),
    }
}
