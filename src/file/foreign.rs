//! Names the format of a file that is not ours, so that the error can say what to do.

pub const START_BYTES: u64 = 64;

const NOT_OURS: &str = "not a .vlcc file";

/// Why a file with these first and last bytes cannot be opened.
pub fn describe(start: &[u8], end: &[u8]) -> String {
    if let Some(format) = convertible(start) {
        return format!("this is {format}; convert it with `vlcc convert`, as it is {NOT_OURS}");
    }
    match other(start, end) {
        Some(format) => format!("this is {format}, {NOT_OURS}"),
        None => format!("this is {NOT_OURS}"),
    }
}

fn convertible(start: &[u8]) -> Option<&'static str> {
    Some(match start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(start) {
        [b'P', b'A', b'R', b'1', ..] => "a Parquet file",
        [b'A', b'R', b'R', b'O', b'W', b'1', ..] => "an Arrow IPC file",
        [0xff, 0xff, 0xff, 0xff, _, _, _, 0, ..] => "an Arrow IPC stream",
        [0x1f, 0x8b, ..] => "a gzip file",
        [0x28, 0xb5, 0x2f, 0xfd, ..] => "a zstd file",
        [b'{', b'"', ..] | [b'{', b' ', b'"', ..] => "a JSON or JSON Lines file",
        text => return delimited(text),
    })
}

/// Goes by a first line with several fields, which are more often short names than prose.
fn delimited(start: &[u8]) -> Option<&'static str> {
    let line = start.split(|&byte| byte == b'\n' || byte == b'\r').next()?;
    let is_text = line.iter().all(|&byte| byte >= b' ' || byte == b'\t');
    let has_comma = line.windows(2).any(|pair| b",;".contains(&pair[0]) && pair[1] != b' ');
    match line.first()? {
        b'<' | b'[' | b'#' => None,
        _ if is_text && line.contains(&b'\t') => Some("text that looks like TSV"),
        _ => (is_text && has_comma).then_some("text that looks like CSV"),
    }
}

fn other(start: &[u8], end: &[u8]) -> Option<&'static str> {
    let magics: [(&[u8], &str); 10] = [
        (b"PARE", "an encrypted Parquet file"),
        (b"FEA1", "a Feather 1 file"),
        (b"ORC", "an ORC file"),
        (b"Obj\x01", "an Avro file"),
        (b"VTXF", "a Vortex file"),
        (b"\x89HDF", "an HDF5 file"),
        (b"\x93NUMPY", "a NumPy file"),
        (b"SQLite format 3", "an SQLite database"),
        (b"PK\x03\x04", "a ZIP archive"),
        (b"version https://git-lfs", "a Git LFS pointer to data that was not fetched"),
    ];
    let named = magics.into_iter().find(|(magic, _)| start.starts_with(magic));
    named.map(|(_, format)| format).or(end.ends_with(b"LANC").then_some("a Lance file"))
}
