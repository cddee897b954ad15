//! A bucket or a web server, and the way to wait for its requests.

use std::io;
use std::sync::Arc;

use super::address::{Address, Root};
use super::client::Client;
use super::failure::{Failure, hide};
use super::process::{PerProcess, wait};
use super::settings::Settings;

pub struct Store {
    pub root: Root,
    pub settings: Settings,
    client: PerProcess<Arc<Client>>,
}

impl Store {
    pub fn new(root: Root, settings: Settings) -> Result<Self, String> {
        let store = Self { root, settings, client: PerProcess::new() };
        store.client()?;
        Ok(store)
    }

    pub fn is_for(&self, root: &Root, settings: &Settings) -> bool {
        (&self.root, &self.settings) == (root, settings)
    }

    pub fn client(&self) -> Result<&Arc<Client>, String> {
        self.client.get_or_try_init(|| {
            let client = Client::new(&self.root, &self.settings);
            client.map(Arc::new).map_err(|why| hide(why, self.settings.secrets()))
        })
    }

    /// Waits for requests about `address`, which their errors then name.
    pub fn run<T: Send + 'static, F>(
        &self,
        address: &Arc<Address>,
        requests: impl FnOnce(Arc<Client>, Arc<Address>) -> F,
    ) -> io::Result<T>
    where
        F: Future<Output = Result<T, Failure>> + Send + 'static,
    {
        let client = self.client().map_err(|why| address.error(io::ErrorKind::Other, why))?;
        let outcome = wait(requests(client.clone(), address.clone()));
        outcome.map_err(|error| address.error(error.kind(), error))?.map_err(|failed| {
            address.error(failed.kind, hide(failed.text, self.settings.secrets()))
        })
    }
}
