use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use arrow::array::{ArrayRef, RecordBatch, RecordBatchReader};
use arrow::datatypes::SchemaRef;
use arrow::ipc::reader::{FileReader, StreamReader};
use arrow::ipc::writer::StreamWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use tempfile::TempDir;

/// Says that a test did not run. In CI that is a failure.
pub fn skip_without(what: impl std::fmt::Display) {
    assert!(std::env::var_os("CI").is_none(), "{what} is missing");
    // Past the test harness, which hides what `eprintln!` writes.
    std::io::stderr().write_all(format!("SKIPPED: {what} is missing\n").as_bytes()).unwrap();
}

/// The environment for an S3 server on loopback.
pub fn store_settings(port: u16) -> Vec<(&'static str, String)> {
    vec![
        ("AWS_ENDPOINT_URL", format!("http://127.0.0.1:{port}")),
        ("AWS_ALLOW_HTTP", "true".into()),
        ("AWS_ACCESS_KEY_ID", "dummy-key-id".into()),
        ("AWS_SECRET_ACCESS_KEY", "dummy-secret".into()),
    ]
}

/// A temporary folder in which commands run, with their environment's settings for a store.
pub struct Folder(TempDir, Vec<(&'static str, String)>);

pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn text(self) -> String {
        String::from_utf8(self.succeeds().stdout).unwrap()
    }

    #[track_caller]
    pub fn fails(self, code: i32, message: &str) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        self.says(message)
    }

    #[track_caller]
    pub fn says(self, message: &str) -> Self {
        assert!(self.stderr.contains(message), "no {message:?} in {:?}", self.stderr);
        self
    }
}

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap(), Vec::new())
    }

    /// One whose `s3://` URLs lead to a server on loopback.
    pub fn with_store(port: u16) -> Self {
        Self(TempDir::new().unwrap(), store_settings(port))
    }

    pub fn with(name: &str, content: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.write(name, content);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The arguments are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_vlcc"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        if !self.1.is_empty() {
            command.env_clear().envs(self.1.clone()).env("TMPDIR", self.0.path());
        }
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &str) -> Outcome {
        self.pipe(b"", arguments)
    }

    pub fn pipe(&self, input: &[u8], arguments: &str) -> Outcome {
        let mut child = self.command(arguments).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        let output = std::thread::scope(|scope| {
            // A command that fails early does not read its input.
            scope.spawn(move || stdin.write_all(input).ok());
            child.wait_with_output().unwrap()
        });
        let stderr = String::from_utf8(output.stderr).unwrap();
        Outcome { code: output.status.code(), stdout: output.stdout, stderr }
    }

    pub fn write_stream(&self, name: &str, batches: &[RecordBatch]) {
        let file = File::create(self.path(name)).unwrap();
        let mut writer = StreamWriter::try_new(file, &batches[0].schema()).unwrap();
        batches.iter().for_each(|batch| writer.write(batch).unwrap());
        writer.finish().unwrap();
    }

    pub fn read(&self, name: &str) -> Table {
        Table::read(&self.path(name))
    }

    /// Converts text, and gives the columns as `name: Type`, the rows as JSON Lines, and the notes.
    #[track_caller]
    pub fn import(&self, arguments: &str) -> Imported {
        let notes =
            self.run(&format!("convert {arguments} imported.arrows --force")).succeeds().stderr;
        let schema = self.read("imported.arrows").schema;
        let columns = schema.fields().iter().map(|field| match field.extension_type_name() {
            Some("arrow.json") => format!("{}: json", field.name()),
            _ => format!("{}: {}", field.name(), field.data_type()),
        });
        let rows = self.run("convert imported.arrows - --to jsonl").text();
        let notes =
            notes.lines().filter(|line| line.starts_with("note: ")).collect::<Vec<_>>().join("\n");
        Imported { columns: columns.collect::<Vec<_>>().join(", "), rows, notes }
    }
}

pub struct Imported {
    pub columns: String,
    pub rows: String,
    pub notes: String,
}

impl Imported {
    /// An empty `note` demands that there be none.
    #[track_caller]
    pub fn noted(self, note: &str) -> Self {
        let found = if note.is_empty() { self.notes.is_empty() } else { self.notes.contains(note) };
        assert!(found, "expected the note {note:?}, found {:?}, with {}", self.notes, self.rows);
        self
    }
}

pub fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable(columns.map(|(name, array)| (name, array, true)))
        .unwrap()
}

/// A file as the Arrow and Parquet crates read it.
pub struct Table {
    pub schema: SchemaRef,
    pub batches: Vec<RecordBatch>,
}

impl Table {
    pub fn read(path: &Path) -> Self {
        let file = File::open(path).unwrap();
        let (schema, reader): (_, Box<dyn RecordBatchReader>) =
            match path.extension().unwrap().to_str() {
                Some("parquet") => {
                    let builder = ParquetRecordBatchReaderBuilder::try_new(file).unwrap();
                    (Some(builder.schema().clone()), Box::new(builder.build().unwrap()))
                }
                Some("arrows") => {
                    (None, Box::new(StreamReader::try_new_buffered(file, None).unwrap()))
                }
                _ => (None, Box::new(FileReader::try_new(file, None).unwrap())),
            };
        Self {
            schema: schema.unwrap_or(reader.schema()),
            batches: reader.map(Result::unwrap).collect(),
        }
    }

    pub fn rows(&self) -> impl Iterator<Item = RecordBatch> {
        self.batches.iter().flat_map(|batch| (0..batch.num_rows()).map(|row| batch.slice(row, 1)))
    }

    /// Compares row by row, since batches may be cut anywhere.
    #[track_caller]
    pub fn assert_equals(&self, expected: &Self, label: &str) {
        assert_eq!(self.schema, expected.schema, "{label}");
        let count = |table: &Self| table.batches.iter().map(RecordBatch::num_rows).sum::<usize>();
        assert_eq!(count(self), count(expected), "{label}");
        for (number, (found, wanted)) in self.rows().zip(expected.rows()).enumerate() {
            for (found, wanted) in found.columns().iter().zip(wanted.columns()) {
                let same =
                    arrow::array::make_comparator(found, wanted, Default::default()).unwrap();
                assert!(same(0, 0).is_eq(), "{label}, row {number}: {found:?} is not {wanted:?}");
            }
        }
    }
}
