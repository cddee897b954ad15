//! Objects in S3, Google Cloud Storage and Azure, and files on web servers.
//!
//! What is public here serves this project's own tools, and is not a supported API.

mod address;
mod bucket;
mod cache;
mod failure;
mod housekeeping;
mod object;
mod process;
mod settings;
mod upload;

use std::io::{self, Write};
use std::sync::{Arc, Mutex, PoisonError};

pub use housekeeping::Prefix;
pub(crate) use settings::Settings;
pub use upload::Upload;

use crate::error::Result;
use crate::source::{ReadAhead, Remote, Source};
pub use crate::source::{is_url, shown};
use address::Address;
use bucket::Bucket;
use cache::Cache;
use object::Object;

/// What the objects of one reader or dataset share: settings, connections and the cache.
pub(crate) struct Stores {
    settings: Settings,
    cache: Arc<Cache>,
    buckets: Mutex<Vec<Arc<Bucket>>>,
}

impl Stores {
    pub fn new(settings: &Settings, cache_bytes: u64) -> Self {
        let cache = Arc::new(Cache::new(cache_bytes));
        Self { settings: settings.clone(), cache, buckets: Mutex::default() }
    }

    fn resolve(&self, url: &str) -> Result<(Arc<Bucket>, Address)> {
        let address = Address::parse(url)?;
        let mut buckets = self.buckets.lock().unwrap_or_else(PoisonError::into_inner);
        let known = buckets.iter().position(|bucket| bucket.root == address.root);
        if known.is_none() {
            buckets.push(Arc::new(Bucket::new(&address, &self.settings)?));
        }
        Ok((buckets[known.unwrap_or(buckets.len() - 1)].clone(), address))
    }

    fn object(&self, url: &str) -> Result<Object> {
        let (bucket, address) = self.resolve(url)?;
        Ok(Object::open(bucket, address, self.cache.clone())?)
    }

    pub fn open(&self, url: &str) -> Result<Source> {
        Ok(Remote::source(Arc::new(self.object(url)?), ReadAhead::default()))
    }

    /// Whether a URL is in a store that can list its objects.
    pub fn is_bucket(&self, url: &str) -> bool {
        Address::parse(url).is_ok_and(|address| address.root.is_bucket())
    }

    pub fn size(&self, url: &str) -> Result<u64> {
        let (bucket, address) = self.resolve(url)?;
        Ok(bucket.head(&address)?.size)
    }

    /// The URLs of all objects beneath a prefix in a bucket, in no order.
    pub fn list(&self, url: &str) -> Result<Vec<String>> {
        let (bucket, address) = self.resolve(url)?;
        Ok(bucket.list(&address)?)
    }
}

pub(crate) fn check_url(url: &str) -> Result<()> {
    Address::parse(url).map(drop)
}

/// The version of the object that a reader is pinned to, or `None` if it reads no URL.
pub fn version(reader: &crate::Reader) -> Option<String> {
    match reader.handle.held_source()? {
        Source::Remote(remote) => Some(remote.file.version()),
        _ => None,
    }
}

/// Copies an object to `out`, with the environment's settings.
pub fn download(url: &str, out: &mut dyn Write) -> Result<()> {
    Ok(Stores::new(&Settings::default(), 0).object(url)?.copy_to(out)?)
}

/// An object's size, or `None` if there is none, with the environment's settings.
pub fn size(url: &str) -> Result<Option<u64>> {
    match Stores::new(&Settings::default(), 0).size(url) {
        Err(crate::Error::Io(error)) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        size => size.map(Some),
    }
}
