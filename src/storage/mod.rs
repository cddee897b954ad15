//! Objects in S3, Google Cloud Storage and Azure, and files on web servers.
//!
//! [`Reader::open_url`](crate::Reader::open_url) and [`Writer::create_url`](crate::Writer::create_url)
//! need none of this. A [`Storage`] holds their settings in one value, and moves the bytes of
//! objects in any format.
//!
//! ```no_run
//! use std::io::Write;
//!
//! use vlcc::storage::Storage;
//!
//! # fn main() -> vlcc::Result<()> {
//! let storage = Storage::default().with_setting("profile", "archive");
//! let mut upload = storage.upload("s3://my-bucket/notes.txt")?;
//! upload.write_all(b"hello")?;
//! upload.commit()?;
//! assert_eq!(storage.size("s3://my-bucket/notes.txt")?, Some(5));
//! # Ok(())
//! # }
//! ```

mod address;
mod answer;
mod aws;
mod cache;
mod client;
mod cloud;
mod download;
mod failure;
mod listing;
mod object;
mod parts;
mod prefix;
mod process;
mod profile;
mod ranges;
mod resolve;
mod settings;
mod store;
mod upload;
mod web;

use std::fmt;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, PoisonError};

pub(crate) use answer::Version;
pub use prefix::Prefix;
pub use upload::Upload;

use crate::error::{Error, Result};
use crate::source::{ReadAhead, Remote, Source};
pub use crate::source::{is_url, set_interrupt_check, shown};
use address::Address;
use cache::Cache;
use object::Object;
use process::PerProcess;
use settings::Settings;
use store::Store;

/// For each attempt at a read.
const TIMEOUT: &str = "30s";

/// Settings and headers for URLs, which win over the environment's. Clones share their connections.
///
/// Neither `Debug` nor an error shows a credential or a header.
#[derive(Clone, Default)]
pub struct Storage {
    settings: Settings,
    stores: Arc<PerProcess<Mutex<Vec<Arc<Store>>>>>,
}

impl Storage {
    /// A setting such as `endpoint`, `region`, `profile` or `access_key_id`. The name of its
    /// environment variable works too. An unknown name fails the first call that takes a URL.
    pub fn with_setting(mut self, name: impl AsRef<str>, value: impl Into<String>) -> Self {
        self.settings.set(name.as_ref(), value.into());
        self
    }

    /// A header for `https://` and `http://` URLs, such as `Authorization` with `Bearer …`. It goes
    /// to the scheme, host and port that a URL names, and to no other that a redirect leads to.
    pub fn with_header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.settings.headers.push((name.into(), value.into()));
        self
    }

    /// An object's size, or `None` if there is none.
    pub fn size(&self, url: &str) -> Result<Option<u64>> {
        Ok(self.version(url)?.map(|version| version.size))
    }

    /// Copies an object to `out`. A web server need not serve ranges for this.
    pub fn download(&self, url: &str, out: &mut dyn Write) -> Result<()> {
        let (store, address) = self.resolve(url)?;
        Ok(download::copy(store, address, out)?)
    }

    /// Starts an object in a bucket. Makes no request.
    pub fn upload(&self, url: &str) -> Result<Upload> {
        Upload::start(self, url)
    }

    /// The objects beneath a URL in a bucket. Makes no request.
    pub fn prefix(&self, url: &str) -> Result<Prefix> {
        Prefix::at(self, url)
    }

    pub(crate) fn existing_size(&self, url: &str) -> Result<u64> {
        Ok(self.existing_version(url)?.size)
    }

    /// `None` if there is no such object.
    pub(crate) fn version(&self, url: &str) -> Result<Option<Version>> {
        match self.existing_version(url) {
            Err(Error::Io(error)) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            version => version.map(Some),
        }
    }

    fn existing_version(&self, url: &str) -> Result<Version> {
        let (store, address) = self.resolve(url)?;
        address.check_is_object()?;
        Ok(store.run(&address, ranges::version)?)
    }

    /// The URLs of all objects beneath a prefix in a bucket, in no order.
    pub(crate) fn list(&self, url: &str) -> Result<Vec<String>> {
        Ok(self.list_pages(url, usize::MAX)?.0)
    }

    /// The same for the first pages of a thousand, and whether those are all.
    pub(crate) fn list_pages(&self, url: &str, most_pages: usize) -> Result<(Vec<String>, bool)> {
        let (store, address) = self.resolve(url)?;
        Ok(store.run(&address, |client, address| listing::urls(client, address, most_pages))?)
    }

    /// As [`prefix`](Self::prefix), but one that cannot be written fails only when it is.
    pub(crate) fn prefix_to_read(&self, url: &str) -> Result<Prefix> {
        check_url(url).map(|()| Prefix::unchecked(self, url))
    }

    fn resolve(&self, url: &str) -> Result<(Arc<Store>, Arc<Address>)> {
        let address = Address::parse(url)?;
        Ok((self.store(&address, TIMEOUT)?, address))
    }

    /// `timeout` is the time for one attempt, unless the settings give another.
    fn store(&self, address: &Address, timeout: &str) -> Result<Arc<Store>> {
        let wrong = |why: String| Error::InvalidInput(format!("{}: {why}", address.shown));
        let settings = self.settings.resolved(&address.root).map_err(wrong)?;
        let settings = settings.or_default("timeout", timeout);
        let mut stores = self.stores.get().lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = stores.iter().find(|store| store.is_for(&address.root, &settings)) {
            return Ok(known.clone());
        }
        let store = Arc::new(Store::new(address.root.clone(), settings).map_err(wrong)?);
        stores.push(store.clone());
        Ok(store)
    }
}

impl fmt::Debug for Storage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.settings.pairs().map(|(name, _)| name).collect();
        let headers = self.settings.headers.len();
        f.debug_struct("Storage").field("settings", &names).field("headers", &headers).finish()
    }
}

/// Opens the objects of one reader or dataset, which share a cache.
pub(crate) struct Stores {
    pub storage: Storage,
    cache: Arc<Cache>,
}

impl Stores {
    pub fn new(storage: &Storage, cache_bytes: u64) -> Self {
        Self { storage: storage.clone(), cache: Arc::new(Cache::new(cache_bytes)) }
    }

    pub fn open(&self, url: &str) -> Result<Source> {
        let (store, address) = self.storage.resolve(url)?;
        let object = Object::open(store, address, self.cache.clone())?;
        Ok(Remote::source(Arc::new(object), ReadAhead::default()))
    }
}

/// Whether a URL is in a store that can list its objects.
pub(crate) fn is_bucket(url: &str) -> bool {
    Address::parse(url).is_ok_and(|address| address.root.is_bucket())
}

pub(crate) fn check_url(url: &str) -> Result<()> {
    Address::parse(url).map(drop)
}
