//! Processes that race and are killed.
#![cfg(unix)]

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, UNIX_EPOCH};

use serde_json::json;
use vlcc::storage::Storage;

use crate::support::{Folder, store_settings};
use crate::weed::Weed;

/// The rows of one append, in several shards.
const ROWS: usize = 400;

/// Runs a command that reads `pipe.csv`, and `meanwhile` once it has begun to. Gives its exit status
/// and what it said.
fn overtaken(folder: &Folder, arguments: &str, meanwhile: &str) -> (Option<i32>, String) {
    assert!(Command::new("mkfifo").arg(folder.path("pipe.csv")).status().unwrap().success());
    let child = folder.command(arguments).spawn().unwrap();
    let mut pipe = File::options().write(true).open(folder.path("pipe.csv")).unwrap();
    folder.run(meanwhile).succeeds();
    pipe.write_all(b"n\n9\n").unwrap();
    drop(pipe);
    let output = child.wait_with_output().unwrap();
    fs::remove_file(folder.path("pipe.csv")).unwrap();
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn a_write_that_is_overtaken_fails_and_loses_nothing() {
    let folder = Folder::with("a.csv", "n\n1\n");
    folder.write("b.csv", "n\n2\n");
    folder.run("convert a.csv t --append").succeeds();
    folder.run("convert a.csv f.vlcc").succeeds();
    for (arguments, meanwhile, message, table, rows) in [
        (
            "convert t pipe.csv t --split 1MiB --force",
            "convert b.csv t --append",
            "would undo version 2 (append)",
            "t",
            "n\n1\n2\n",
        ),
        (
            "convert f.vlcc pipe.csv f.vlcc --force",
            "convert b.csv f.vlcc --force",
            "has changed since it was read",
            "f.vlcc",
            "n\n2\n",
        ),
        ("convert pipe.csv g.vlcc", "convert b.csv g.vlcc", "has appeared", "g.vlcc", "n\n2\n"),
    ] {
        let (status, said) = overtaken(&folder, arguments, meanwhile);
        assert!(status == Some(1) && said.contains(message), "{arguments}: {said}");
        assert_eq!(folder.run(&format!("cat {table} --format csv")).text(), rows);
    }
}

#[test]
fn an_index_never_brings_old_rows_back() {
    let folder = Folder::new();
    for round in 0..8 {
        write_batch(&folder, round);
        folder.run(&format!("convert {round}.csv new.vlcc --force")).succeeds();
        folder.run("convert 0.csv f.vlcc --force").succeeds();
        let index = folder.command("index f.vlcc --on id").spawn().unwrap();
        folder.run("convert new.vlcc f.vlcc --force").succeeds();
        let output = index.wait_with_output().unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.success() || said.contains("has changed since it was read"),
            "{said}"
        );
        assert_eq!(batches(&folder, "cat f.vlcc --format csv"), [round]);
    }
}

fn write_batch(folder: &Folder, batch: usize) {
    let row = |id: usize| format!("{id},{batch},{}\n", id.wrapping_mul(0x9e37_79b9) % 999_999_937);
    let rows = String::from_iter((batch * ROWS..(batch + 1) * ROWS).map(row));
    folder.write(&format!("{batch}.csv"), format!("id,batch,noise\n{rows}"));
}

/// The batches that a command prints, each of which has to be there once and whole.
#[track_caller]
fn batches(folder: &Folder, arguments: &str) -> Vec<usize> {
    let mut ids = BTreeMap::<usize, Vec<usize>>::new();
    for line in folder.run(arguments).text().lines().skip(1) {
        let mut cells = line.split(',').map(|cell| cell.parse::<usize>().unwrap());
        let id = cells.next().unwrap();
        ids.entry(cells.next().unwrap()).or_default().push(id);
    }
    for (batch, ids) in &ids {
        assert!(ids.iter().copied().eq(batch * ROWS..(batch + 1) * ROWS), "batch {batch}");
    }
    ids.into_keys().collect()
}

/// Runs a command until it meets no conflict.
fn insist(folder: &Folder, arguments: &str) {
    loop {
        let outcome = folder.run(arguments);
        if outcome.code == Some(0) {
            return;
        }
        outcome.fails(1, "has changed since version");
    }
}

/// Runs `work`, and each of `others` again and again until that has ended.
fn alongside(others: &[&(dyn Fn() + Sync)], work: impl FnOnce() + Send) {
    let has_ended = AtomicBool::new(false);
    thread::scope(|scope| {
        for other in others {
            scope.spawn(|| {
                while !has_ended.load(Relaxed) {
                    other();
                }
            });
        }
        let outcome = scope.spawn(work).join();
        has_ended.store(true, Relaxed);
        outcome.unwrap();
    });
}

/// Writers race on the table `t`, while readers see whole versions.
fn race(folder: &Folder, t: &str) {
    (0..10).for_each(|batch| write_batch(folder, batch));
    folder.run(&format!("convert 0.csv {t} --append --index id --unique")).succeeds();
    let read = || {
        assert_eq!(batches(folder, &format!("cat {t} --format csv"))[0], 0);
        assert_eq!(batches(folder, &format!("convert {t} - --to csv"))[0], 0);
    };
    let tidy = || {
        insist(folder, &format!("compact {t}"));
        insist(folder, &format!("index {t} --on noise"));
        folder.run(&format!("vacuum {t}")).succeeds();
    };
    let write = |first: usize| {
        for batch in first..first + 3 {
            folder.run(&format!("convert {batch}.csv {t} --append --split 4KiB")).succeeds();
        }
        insist(folder, &format!("update {t} --upsert {first}.csv --delete {}.csv", first + 1));
    };
    alongside(&[&read, &tidy], || {
        thread::scope(|scope| {
            for first in [1, 4, 7] {
                scope.spawn(move || write(first));
            }
        });
    });
    assert_eq!(batches(folder, &format!("cat {t} --format csv")), [0, 1, 3, 4, 6, 7, 9]);
    folder.run(&format!("verify {t}")).succeeds();
}

/// Sends a signal once a folder has so many more entries, unless the process ends first.
fn signal_after(
    mut command: Command,
    count: &dyn Fn() -> usize,
    entries: usize,
    signal: i32,
) -> Child {
    let enough = count() + entries;
    let mut child = command.spawn().unwrap();
    while child.try_wait().unwrap().is_none() {
        if count() >= enough {
            // SAFETY: the child has not been waited for, so the id is still its own.
            unsafe { libc::kill(child.id() as i32, signal) };
            break;
        }
        thread::sleep(Duration::from_micros(200));
    }
    child
}

/// Writers are killed as the table `t` gets more entries, which `count` tells.
fn kill(folder: &Folder, t: &str, count: &dyn Fn() -> usize) {
    let mut wanted = vec![0];
    (0..13).for_each(|batch| write_batch(folder, batch));
    folder.run(&format!("convert 0.csv {t} --append --index id --unique")).succeeds();
    for batch in 1..13 {
        let signal = [libc::SIGKILL, libc::SIGTERM, libc::SIGINT][batch % 3];
        let arguments = match batch % 4 {
            0 => format!("update {t} --upsert {batch}.csv"),
            _ => format!("convert {batch}.csv {t} --append --split 2KiB"),
        };
        let status =
            signal_after(folder.command(&arguments), count, 1 + batch / 3, signal).wait().unwrap();
        let found = batches(folder, &format!("cat {t} --format csv"));
        // Only a kill that cannot be caught hides whether the commit was made.
        if status.success() || (signal == libc::SIGKILL && found.contains(&batch)) {
            wanted.push(batch);
        }
        assert_eq!(found, wanted, "{arguments}: {status}");
        signal_after(folder.command(&format!("compact {t}")), count, 1 + batch % 3, libc::SIGKILL)
            .wait()
            .unwrap();
        assert_eq!(batches(folder, &format!("convert {t} - --to csv")), wanted);
    }
    folder.run(&format!("compact {t}")).succeeds();
    folder.run(&format!("vacuum {t} --older-than 0s")).succeeds();
    assert_eq!(batches(folder, &format!("cat {t} --format csv")), wanted);
}

#[test]
fn writers_that_race_on_a_disk_lose_nothing() {
    race(&Folder::new(), "t");
}

#[test]
fn a_writer_that_is_killed_on_a_disk_leaves_all_or_nothing() {
    let folder = Folder::new();
    let count = || fs::read_dir(folder.path("t")).unwrap().count();
    kill(&folder, "t", &count);
    // Nothing tells a writer that was killed before it had a lock from one that is about to have one.
    let unlocked = fs::read_dir(folder.path("t")).unwrap().map(|entry| entry.unwrap().path());
    let is_hidden = |path: &PathBuf| path.extension().is_some_and(|end| end == "tmp");
    for path in unlocked.filter(|path| is_hidden(path) && !path.join("lock").exists()) {
        File::open(path).unwrap().set_modified(UNIX_EPOCH).unwrap();
    }
    folder.run("vacuum t").succeeds();
    // The manifests and one shard.
    assert_eq!(count(), 2, "{:?}", Vec::from_iter(fs::read_dir(folder.path("t")).unwrap()));
}

/// Asks without a signature, and tells whether the server took it.
fn make_bucket(weed: &Weed) -> bool {
    let Ok(mut stream) = TcpStream::connect(("127.0.0.1", weed.port())) else { return false };
    let request = b"PUT /bucket HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: 0\r\n\r\n";
    let mut status = [0; 12];
    let answered = stream.write_all(request).and_then(|()| stream.read_exact(&mut status));
    answered.is_ok() && status.ends_with(b" 200")
}

#[test]
fn writers_race_and_are_killed_on_seaweedfs() {
    let keys = json!([{"accessKey": "dummy-key-id", "secretKey": "dummy-secret"}]);
    let user = json!({"name": "test", "credentials": keys, "actions": ["Admin"]});
    let anyone = json!({"name": "anonymous", "actions": ["Admin"]});
    let Some(weed) = Weed::start(&[user, anyone]) else { return };
    weed.wait_until(|| make_bucket(&weed));
    let folder = Folder::with_store(weed.port());
    race(&folder, "s3://bucket/raced");
    let set = |storage: Storage, (name, value)| storage.with_setting(name, value);
    let storage = store_settings(weed.port()).into_iter().fold(Storage::default(), set);
    let count = || storage.prefix("s3://bucket/killed").unwrap().list("").unwrap().len();
    kill(&folder, "s3://bucket/killed/", &count);
    folder.run("inspect s3://bucket/killed").succeeds();

    folder.write("b.csv", "n\n2\n");
    for (arguments, message) in [
        ("convert pipe.csv s3://bucket/f.vlcc", "has appeared meanwhile"),
        ("convert s3://bucket/f.vlcc pipe.csv s3://bucket/f.vlcc --force", "has changed since"),
    ] {
        let meanwhile = "convert b.csv b.csv s3://bucket/f.vlcc --force";
        let (status, said) = overtaken(&folder, arguments, meanwhile);
        assert!(status == Some(1) && said.contains(message), "{arguments}: {said}");
        assert_eq!(folder.run("cat s3://bucket/f.vlcc --format csv").text(), "n\n2\n2\n");
        folder.run("index s3://bucket/f.vlcc --on n").succeeds();
    }
}

#[test]
fn a_link_that_is_switched_gives_one_folder() {
    let folder = &Folder::new();
    for batch in 0..4 {
        write_batch(folder, batch);
        folder.run(&format!("convert {batch}.csv t{batch} --split 2KiB")).succeeds();
    }
    // Two of them are plain folders.
    for log in ["t0/_vlcc", "t1/_vlcc"] {
        fs::remove_dir_all(folder.path(log)).unwrap();
    }
    let point_at = |batch: usize| {
        std::os::unix::fs::symlink(format!("t{batch}"), folder.path("next")).unwrap();
        fs::rename(folder.path("next"), folder.path("now")).unwrap();
        thread::sleep(Duration::from_millis(1));
    };
    point_at(0);
    alongside(&[&|| (0..4).for_each(point_at)], || {
        for command in ["cat now --format csv", "convert now - --to csv"].repeat(20) {
            assert_eq!(batches(folder, command).len(), 1);
        }
    });
}
