//! Lists, adds, moves and deletes objects, as a writer of many files must.

use std::io::{self, Read};
use std::sync::Arc;

use bytes::Bytes;
use object_store::{GetOptions, ObjectStoreExt, PutMode};

use super::Storage;
use super::address::Address;
use super::client::Client;
use super::failure::{Again, Failure};
use super::store::Store;
use crate::error::Result;

/// A write of a whole shard, and a move, which copies the object, each take one request.
const TIMEOUT: &str = "15m";

/// The objects beneath a prefix. Names are relative to it.
pub struct Prefix {
    storage: Storage,
    /// Ends with a slash.
    url: String,
}

impl Prefix {
    /// [`Storage::prefix`] with the environment's settings.
    pub fn new(url: &str) -> Result<Self> {
        Storage::default().prefix(url)
    }

    pub(super) fn at(storage: &Storage, url: &str) -> Result<Self> {
        let prefix = Self::unchecked(storage, url);
        prefix.to_write("").map(|_| prefix)
    }

    pub(super) fn unchecked(storage: &Storage, url: &str) -> Self {
        Self { storage: storage.clone(), url: format!("{}/", url.trim_end_matches('/')) }
    }

    fn to_write(&self, name: &str) -> Result<(Arc<Store>, Arc<Address>)> {
        let address = Address::parse(&format!("{}{name}", self.url))?;
        address.check_is_writable()?;
        Ok((self.storage.store(&address, TIMEOUT)?, address))
    }

    /// The objects beneath `folder`, which may be empty, in no order.
    pub fn list(&self, folder: &str) -> Result<Vec<String>> {
        Ok(self.list_pages(folder, usize::MAX)?.0)
    }

    /// The same for the first pages of a thousand, and whether those are all.
    pub(crate) fn list_pages(
        &self,
        folder: &str,
        most_pages: usize,
    ) -> Result<(Vec<String>, bool)> {
        let (urls, is_whole) =
            self.storage.list_pages(&format!("{}{folder}", self.url), most_pages)?;
        let names = urls.iter().filter_map(|url| Some(url.strip_prefix(&self.url)?.to_owned()));
        Ok((names.collect(), is_whole))
    }

    /// A whole object, in one request.
    pub(crate) fn read(&self, name: &str) -> Result<Vec<u8>> {
        let (store, address) = self.storage.resolve(&format!("{}{name}", self.url))?;
        Ok(store.run(&address, |client, address| async move { whole(&client, &address).await })?)
    }

    /// Writes an object in one request, which fails if there is one of that name.
    pub(crate) fn create(&self, name: &str, bytes: Vec<u8>) -> Result<()> {
        let (store, address) = self.to_write(name)?;
        Ok(store.run(&address, |client, address| async move {
            put_if(&client, &address, bytes.into(), PutMode::Create).await
        })?)
    }

    /// Writes an object of any size, in place of any of that name.
    pub(crate) fn replace(&self, name: &str, bytes: &mut dyn Read) -> Result<()> {
        let mut upload = self.storage.upload(&format!("{}{name}", self.url))?;
        io::copy(bytes, &mut upload)?;
        Ok(upload.commit()?)
    }

    /// Copies an object, and then deletes it. S3 copies at most 5 GB.
    pub fn rename(&self, from: &str, to: &str) -> Result<()> {
        let ((store, source), (_, target)) = (self.to_write(from)?, self.to_write(to)?);
        if target.key == source.key {
            return Ok(());
        }
        store.run(&source, |client, source| async move {
            let cloud = client.cloud()?;
            client.retrying(|| cloud.copy(&source.key, &target.key)).await
        })?;
        self.delete(from)
    }

    /// Some stores fail if there is no such object.
    pub fn delete(&self, name: &str) -> Result<()> {
        let (store, address) = self.to_write(name)?;
        Ok(store.run(&address, |client, address| async move {
            let cloud = client.cloud()?;
            client.retrying(|| cloud.delete(&address.key)).await
        })?)
    }
}

/// Writes an object once, even if an answer is lost. It is `AlreadyExists` if the condition fails.
pub(super) async fn put_if(
    client: &Client,
    address: &Address,
    bytes: Bytes,
    mode: PutMode,
) -> Result<(), Failure> {
    let cloud = client.cloud()?;
    let (mut attempts, mut may_have_landed) = (client.attempts(), false);
    loop {
        let put = cloud.put_opts(&address.key, bytes.clone().into(), mode.clone().into());
        match client.timed(put).await {
            Ok(_) => return Ok(()),
            // The object may be our own, from an attempt whose answer was lost.
            Err(taken) if taken.kind == io::ErrorKind::AlreadyExists && may_have_landed => {
                return if whole(client, address).await? == bytes { Ok(()) } else { Err(taken) };
            }
            Err(failure) => {
                may_have_landed |= failure.again != Again::Never;
                attempts.pause_after(failure).await?;
            }
        }
    }
}

async fn whole(client: &Client, address: &Address) -> Result<Vec<u8>, Failure> {
    let fetch =
        || async { client.get(address, GetOptions::default()).await?.bytes(u64::MAX).await };
    Ok(client.retrying(fetch).await?.unwrap_or_default())
}
