//! What a program that calls the converter hears of it.

use std::sync::{Arc, Mutex};

use vlcc_convert::{ErrorKind, Observer, Options, convert};

use crate::support::Folder;

#[derive(Default)]
struct Listener {
    heard: Mutex<Vec<String>>,
    cancels_at: Option<&'static str>,
}

impl Observer for Listener {
    fn note(&self, text: &str) {
        self.heard.lock().unwrap().push(text.into());
    }

    fn progress(&self, stage: &str, done: u64, total: Option<u64>) {
        self.note(&format!("{} {done} of {total:?}", stage.split(' ').next().unwrap()));
    }

    fn is_cancelled(&self) -> bool {
        let heard = self.heard.lock().unwrap();
        self.cancels_at.is_some_and(|stage| heard.iter().any(|text| text.starts_with(stage)))
    }
}

#[test]
fn notes_and_progress_reach_the_observer() {
    let (folder, listener) = (Folder::with("a.csv", "a;b\n1;2\n"), Arc::new(Listener::default()));
    let summary = convert(
        [folder.path("a.csv")],
        folder.path("a.vlcc"),
        &Options::default(),
        listener.clone(),
    );
    assert_eq!(summary.unwrap().bytes_written, folder.bytes("a.vlcc").len() as u64);
    let heard = listener.heard.lock().unwrap().join("\n");
    assert!(
        heard.contains("separated by \";\"") && heard.contains("converting 8 of Some(8)"),
        "{heard}"
    );
}

#[test]
fn a_cancelled_conversion_leaves_nothing() {
    let folder = Folder::with("a.csv", "a\n1\n");
    for stage in ["scanning", "converting", "finishing"] {
        for options in [Options::default(), Options::default().with_split_bytes(1 << 20)] {
            let listener = Arc::new(Listener { cancels_at: Some(stage), ..Default::default() });
            let error = convert([folder.path("a.csv")], folder.path("a.vlcc"), &options, listener)
                .unwrap_err();
            assert_eq!(
                (error.kind(), folder.names()),
                (ErrorKind::Cancelled, vec!["a.csv".into()])
            );
        }
    }
}

#[test]
fn errors_have_kinds() {
    let folder = Folder::with("ragged.csv", "a,b\n1,2\n3,4\n5\n");
    folder.write("bad.vlcc", "VLCC and then nothing of use");
    for (input, output, kind) in [
        ("gone.parquet", "o.vlcc", ErrorKind::Io(std::io::ErrorKind::NotFound)),
        ("ragged.csv", "bad.vlcc", ErrorKind::Io(std::io::ErrorKind::AlreadyExists)),
        ("ragged.csv", "o.vlcc", ErrorKind::Refused),
        ("ragged.csv", "o.xyz", ErrorKind::WrongCall),
        ("bad.vlcc", "o.csv", ErrorKind::Damaged),
    ] {
        let error =
            convert([folder.path(input)], folder.path(output), &Options::default(), Arc::new(()));
        assert_eq!(error.unwrap_err().kind(), kind, "{input} to {output}");
    }
}
