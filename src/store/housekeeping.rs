//! Lists, adds, moves and deletes objects, as a writer of many files must.

use std::io;

use object_store::{ObjectStoreExt, PutMode};

use super::Settings;
use super::address::Address;
use super::bucket::Bucket;
use crate::error::{Error, Result};

/// The objects beneath a prefix, with the environment's settings. Names are relative to it.
pub struct Prefix {
    bucket: Bucket,
    /// Ends with a slash.
    url: String,
}

impl Prefix {
    /// Makes no request.
    pub fn new(url: &str) -> Result<Self> {
        Self::with_settings(url, &Settings::default())
    }

    pub(crate) fn with_settings(url: &str, settings: &Settings) -> Result<Self> {
        let address = Address::parse(url)?;
        if !address.root.is_bucket() {
            return Err(Error::InvalidInput(format!("{}: it can only be read", address.shown)));
        }
        // A move copies the object within one request.
        let bucket = Bucket::with_timeout(&address, settings, "15m")?;
        Ok(Self { bucket, url: format!("{}/", url.trim_end_matches('/')) })
    }

    fn address(&self, name: &str) -> Result<Address> {
        Address::parse(&format!("{}{name}", self.url))
    }

    /// The objects beneath `folder`, which may be empty, in no order.
    pub fn list(&self, folder: &str) -> Result<Vec<String>> {
        let urls = self.bucket.list(&self.address(folder)?)?;
        Ok(urls.iter().filter_map(|url| Some(url.strip_prefix(&self.url)?.to_owned())).collect())
    }

    /// Writes an object in one request, which fails if there is one of that name.
    pub(crate) fn create(&self, name: &str, bytes: Vec<u8>) -> io::Result<()> {
        let address = self.address(name).map_err(io::Error::other)?;
        let key = address.key.clone();
        self.bucket.run(&address, |client| async move {
            client.store.put_opts(&key, bytes.into(), PutMode::Create.into()).await.map(drop)
        })
    }

    /// Copies an object, and then deletes it. S3 copies at most 5 GB.
    pub fn rename(&self, from: &str, to: &str) -> Result<()> {
        let source = self.address(from)?;
        let (from, to) = (source.key.clone(), self.address(to)?.key);
        Ok(self
            .bucket
            .run(&source, |client| async move { client.store.rename(&from, &to).await })?)
    }

    /// Some stores fail if there is no such object.
    pub fn delete(&self, name: &str) -> Result<()> {
        let address = self.address(name)?;
        let key = address.key.clone();
        Ok(self.bucket.run(&address, |client| async move { client.store.delete(&key).await })?)
    }
}
