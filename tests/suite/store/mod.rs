//! Object storage, against an S3 server and a proxy on loopback.

/// A bucket of the test's own. Leaves the test if there is no server.
macro_rules! bucket {
    () => {
        match super::Bucket::new() {
            Some(bucket) => bucket,
            None => return,
        }
    };
}

mod commits;
mod daemon;
mod example;
mod faults;
mod folders;
mod keys;
mod listings;
mod moto;
mod nginx;
mod places;
mod processes;
mod profiles;
mod proxy;
mod requests;
mod scripted;
mod seaweed;
mod uploads;
mod web;
mod weed;

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use arrow::array::{Int64Array, ListArray, StringArray, StructArray};
use arrow::datatypes::Int32Type;
use rand::prelude::*;
use vlcc::storage::Storage;
use vlcc::{ReadOptions, Reader, WriteOptions};

use crate::support::{Table, seeded, shared};
use moto::Moto;
use proxy::Proxy;

const KEY_ID: &str = "dummy-key-id";
const SECRET: &str = "dummy-secret";
const TOKEN: &str = "dummy-session-token";
const ROWS: u64 = 200_000;

struct Bucket {
    moto: &'static Moto,
    proxy: Proxy,
    name: String,
}

impl Bucket {
    fn new() -> Option<Self> {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let (moto, name) = (Moto::shared()?, format!("bucket{}", COUNT.fetch_add(1, Relaxed)));
        moto.call("PUT", &name, b"").unwrap();
        Some(Self { moto, proxy: Proxy::start(moto), name })
    }

    fn url(&self, key: &str) -> String {
        format!("s3://{}/{key}", self.name)
    }

    /// Stores an object without the code under test, and gives its URL.
    fn put(&self, key: &str, bytes: &[u8]) -> String {
        self.moto.call("PUT", &format!("{}/{key}", self.name), bytes).unwrap();
        self.url(key)
    }

    fn get(&self, key: &str) -> Option<Vec<u8>> {
        self.moto.call("GET", &format!("{}/{key}", self.name), b"")
    }

    fn storage(&self) -> Storage {
        storage(&settings_for(&self.proxy.endpoint))
    }

    fn reading(&self) -> ReadOptions {
        reading(self.storage())
    }

    fn writing(&self) -> WriteOptions {
        WriteOptions::default().with_storage(self.storage())
    }

    /// Stores the large table, and opens it.
    fn open_large(&self, options: ReadOptions) -> Reader {
        Reader::open_url(&self.put("large.vlcc", &LARGE.1), options).unwrap()
    }
}

/// A table of a few megabytes in two row groups, and its file.
static LARGE: LazyLock<(Table, Vec<u8>)> = LazyLock::new(|| {
    let rng = &mut seeded(1);
    let mut numbers = |draw: fn(&mut StdRng) -> i64| {
        shared(Int64Array::from_iter_values((0..ROWS).map(|_| draw(rng))))
    };
    let noise = numbers(|rng| rng.random());
    let mut skewed = || numbers(|rng| rng.random::<i64>() >> rng.random_range(24..64));
    let (coded, x, y) = (skewed(), skewed(), skewed());
    let names: Vec<_> = (0..20_000).map(|_| format!("{:032x}", rng.random::<u128>())).collect();
    let names = StringArray::from_iter_values((0..ROWS).map(|_| names.choose(rng).unwrap()));
    let lists =
        (0..ROWS).map(|row| Some((0..row % 4).map(|_| Some(rng.random())).collect::<Vec<_>>()));
    let table = Table::of([
        ("noise", noise),
        ("coded", coded),
        ("name", shared(names)),
        ("list", shared(ListArray::from_iter_primitive::<Int32Type, _, _>(lists))),
        ("point", shared(StructArray::try_from(vec![("x", x), ("y", y)]).unwrap())),
    ]);
    let bytes = table.write(WriteOptions::default().with_row_group_rows(1 << 17));
    (table, bytes)
});

fn small(values: std::ops::Range<i64>) -> (Table, Vec<u8>) {
    let table = Table::of([("n", shared(Int64Array::from_iter_values(values)))]);
    let bytes = table.write(WriteOptions::default());
    (table, bytes)
}

/// With credentials for every service, so that no client goes looking for any.
fn settings_for(endpoint: &str) -> [(&str, &str); 7] {
    [
        ("endpoint", endpoint),
        ("access_key_id", KEY_ID),
        ("AWS_SECRET_ACCESS_KEY", SECRET),
        ("aws_session_token", TOKEN),
        ("google_bearer_token", TOKEN),
        ("azure_storage_account_name", "dummy"),
        ("azure_storage_sas_key", "sv=1&sig=dummy-signature"),
    ]
}

fn storage(settings: &[(&str, &str)]) -> Storage {
    let plain = Storage::default().with_setting("allow_http", "true");
    settings.iter().fold(plain, |storage, &(name, value)| storage.with_setting(name, value))
}

fn reading(storage: Storage) -> ReadOptions {
    ReadOptions::default().with_storage(storage)
}

fn downloaded(storage: &Storage, url: &str) -> vlcc::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    storage.download(url, &mut bytes).map(|()| bytes)
}

fn scattered(count: usize, seed: u64) -> Vec<u64> {
    let rng = &mut seeded(seed);
    (0..count).map(|_| rng.random_range(0..ROWS)).collect()
}
