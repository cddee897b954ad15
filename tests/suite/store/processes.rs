//! Threads, other runtimes, forks, and the manual's example.

use vlcc::Writer;

use super::{LARGE, scattered, small};

#[test]
fn threads_share_a_reader_and_a_cache_that_is_too_small_for_them() {
    let bucket = bucket!();
    let reader = &bucket.open_large(bucket.reading().with_cache_bytes(1 << 20));
    std::thread::scope(|scope| {
        for seed in 0..4 {
            scope.spawn(move || LARGE.0.check_take(reader, &scattered(2, seed)).unwrap());
        }
    });
}

#[test]
fn calls_work_inside_another_runtime() {
    let bucket = bucket!();
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
        LARGE.0.check_take(&bucket.open_large(bucket.reading()), &[7]).unwrap();
        let (table, bytes) = small(0..3);
        let mut writer =
            Writer::create_url(&bucket.url("a"), table.schema, bucket.writing()).unwrap();
        writer.write(&table.batches[0]).unwrap();
        writer.close().unwrap();
        assert_eq!(bucket.get("a"), Some(bytes));
    });
}

#[cfg(unix)]
#[test]
fn a_forked_child_goes_on_reading_and_so_does_its_parent() {
    unsafe extern "C" {
        fn fork() -> i32;
        fn waitpid(child: i32, status: &mut i32, options: i32) -> i32;
        safe fn alarm(seconds: u32) -> u32;
        safe fn _exit(status: i32) -> !;
    }
    // Other tests' threads may hold locks of the standard library, so this gets its own process.
    const ALONE: &str = "VLCC_TEST_ALONE";
    if std::env::var_os(ALONE).is_none() {
        let mut alone = std::process::Command::new(std::env::current_exe().unwrap());
        let output = alone.arg("a_forked_child_goes_on").env(ALONE, "1").output().unwrap();
        std::io::Write::write_all(&mut std::io::stderr(), &output.stderr).unwrap();
        let report = String::from_utf8(output.stdout).unwrap();
        return assert!(report.contains(" 1 passed"), "{report}");
    }
    let bucket = bucket!();
    let reader = bucket.open_large(bucket.reading());
    LARGE.0.check_take(&reader, &[0]).unwrap();
    // SAFETY: the other threads are idle, and the child leaves by `_exit`.
    let child = unsafe { fork() };
    if child == 0 {
        alarm(120);
        let read = move || LARGE.0.check_take(&reader, &[0, 100_000]).unwrap();
        _exit(std::panic::catch_unwind(std::panic::AssertUnwindSafe(read)).is_err().into());
    }
    let mut status = -1;
    // SAFETY: `status` is a valid place to write.
    assert_eq!((unsafe { waitpid(child, &mut status, 0) }, status), (child, 0));
    LARGE.0.check_take(&reader, &[150_000]).unwrap();
}

#[test]
fn the_manual_shows_an_example_that_runs() {
    let code = include_str!("example.rs");
    assert!(
        include_str!("../../../docs/object-storage.md").contains(&format!("```rust\n{code}```"))
    );
    let bucket = bucket!();
    bucket.moto.call("PUT", "my-bucket", b"");
    let table = small(10..20).0;
    let rows = super::example::store_and_fetch(&bucket.proxy.endpoint, &table.batches[0]);
    table.assert_holds(&rows.unwrap(), &[2, 0]);
}
