//! A client for one bucket, and the way to wait for its requests.

use std::io;
use std::sync::Arc;

use futures_util::TryStreamExt;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use tokio::sync::Semaphore;

use super::address::{Address, Root};
use super::process::{PerProcess, wait};
use super::{Settings, failure};
use crate::error::{Error, Result};

/// The most ranges under way at once, over all threads.
pub const CONNECTIONS: usize = 32;

pub struct Bucket {
    pub root: Root,
    settings: Settings,
    client: PerProcess<Arc<Client>>,
}

pub struct Client {
    pub store: Box<dyn ObjectStore>,
    pub connections: Semaphore,
}

impl Bucket {
    pub fn new(address: &Address, settings: &Settings) -> Result<Self> {
        Self::with_timeout(address, settings, "30s")
    }

    /// `timeout` is the time for one request, unless the settings give another.
    pub fn with_timeout(address: &Address, settings: &Settings, timeout: &str) -> Result<Self> {
        let wrong = |why: String| Error::InvalidInput(format!("{}: {why}", address.shown));
        let settings = settings.resolved(&address.root).map_err(wrong)?;
        let settings = settings.or_default("timeout", timeout);
        let bucket = Self { root: address.root.clone(), settings, client: PerProcess::new() };
        bucket.client().map_err(wrong)?;
        Ok(bucket)
    }

    fn client(&self) -> Result<&Arc<Client>, String> {
        self.client.get_or_try_init(|| {
            let store = self.settings.connect(&self.root);
            let store = store.map_err(|why| failure::hide(why, self.settings.secrets()))?;
            Ok(Arc::new(Client { store, connections: Semaphore::new(CONNECTIONS) }))
        })
    }

    /// Waits for requests about `address`, which their errors then name.
    pub fn run<T: Send + 'static, F>(
        &self,
        address: &Address,
        requests: impl FnOnce(Arc<Client>) -> F,
    ) -> io::Result<T>
    where
        F: Future<Output = object_store::Result<T>> + Send + 'static,
    {
        let named = |kind, why: String| io::Error::new(kind, format!("{}: {why}", address.shown));
        let client = self.client().map_err(|why| named(io::ErrorKind::Other, why))?;
        let outcome = wait(requests(client.clone()));
        outcome.map_err(|error| named(error.kind(), error.to_string()))?.map_err(|error| {
            let why = match failure::is_replaced(&error) {
                true => "the object was replaced after it was opened; open it again".into(),
                false => failure::hide(failure::describe(&error), self.settings.secrets()),
            };
            named(failure::kind(&error), why)
        })
    }

    pub fn head(&self, address: &Address) -> io::Result<ObjectMeta> {
        address.check_is_object()?;
        let key = address.key.clone();
        self.run(address, |client| async move { client.store.head(&key).await })
    }

    pub fn list(&self, address: &Address) -> io::Result<Vec<String>> {
        let (key, prefix) = (address.key.clone(), address.prefix.clone());
        self.run(address, |client| {
            let objects = client.store.list(Some(&key));
            objects.map_ok(move |object| format!("{prefix}/{}", object.location)).try_collect()
        })
    }
}
