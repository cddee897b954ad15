//! Lists, adds, moves and deletes objects, as a writer of many files must.

use std::io;
use std::sync::Arc;

use object_store::{ObjectStoreExt, PutMode, PutPayload};

use super::address::Address;
use super::failure::Again;
use super::store::Store;
use super::{Storage, listing};
use crate::error::Result;

/// A move copies the object within one request.
const TIMEOUT: &str = "15m";

/// The objects beneath a prefix. Names are relative to it.
pub struct Prefix {
    store: Arc<Store>,
    /// Ends with a slash.
    url: String,
}

impl Prefix {
    /// [`Storage::prefix`] with the environment's settings.
    pub fn new(url: &str) -> Result<Self> {
        Storage::default().prefix(url)
    }

    pub(super) fn at(storage: &Storage, url: &str) -> Result<Self> {
        let address = Address::parse(url)?;
        address.check_is_writable()?;
        let store = storage.store(&address, TIMEOUT)?;
        Ok(Self { store, url: format!("{}/", url.trim_end_matches('/')) })
    }

    fn address(&self, name: &str) -> Result<Arc<Address>> {
        Address::parse(&format!("{}{name}", self.url))
    }

    /// The objects beneath `folder`, which may be empty, in no order.
    pub fn list(&self, folder: &str) -> Result<Vec<String>> {
        let urls = self.store.run(&self.address(folder)?, listing::urls)?;
        Ok(urls.iter().filter_map(|url| Some(url.strip_prefix(&self.url)?.to_owned())).collect())
    }

    /// Writes an object in one request, which fails if there is one of that name.
    pub(crate) fn create(&self, name: &str, bytes: Vec<u8>) -> io::Result<()> {
        let address = self.address(name).map_err(io::Error::other)?;
        self.store.run(&address, |client, address| async move {
            let (cloud, bytes) = (client.cloud()?, PutPayload::from(bytes));
            let mut attempts = client.attempts();
            loop {
                let put = cloud.put_opts(&address.key, bytes.clone(), PutMode::Create.into());
                match client.timed(put).await {
                    Ok(_) => return Ok(()),
                    // A second attempt could find our own object, and take it for another's.
                    Err(failure) if failure.again == Again::IfHarmless => return Err(failure),
                    Err(failure) => attempts.pause_after(failure).await?,
                }
            }
        })
    }

    /// Copies an object, and then deletes it. S3 copies at most 5 GB.
    pub fn rename(&self, from: &str, to: &str) -> Result<()> {
        let target = self.address(to)?;
        if target.key == self.address(from)?.key {
            return Ok(());
        }
        self.store.run(&self.address(from)?, |client, source| async move {
            let cloud = client.cloud()?;
            client.retrying(|| cloud.copy(&source.key, &target.key)).await
        })?;
        self.delete(from)
    }

    /// Some stores fail if there is no such object.
    pub fn delete(&self, name: &str) -> Result<()> {
        Ok(self.store.run(&self.address(name)?, |client, address| async move {
            let cloud = client.cloud()?;
            client.retrying(|| cloud.delete(&address.key)).await
        })?)
    }
}
