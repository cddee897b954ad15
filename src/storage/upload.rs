//! An object that appears only once it is whole.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Write};
use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{mem, process};

use object_store::multipart::PartId;
use object_store::{MultipartId, ObjectStoreExt, PutMode, PutPayload, UpdateVersion};
use tokio::task::JoinHandle;

use super::address::{Address, Service};
use super::failure::Failure;
use super::parts::PartSizes;
use super::prefix::put_if;
use super::process::runtime;
use super::store::Store;
use super::{Storage, Version, ranges};
use crate::error::{Error, Result};
use crate::source::is_interrupted;

const PARTS_UNDER_WAY: usize = 4;
/// Unlike a download, a part that runs out of time starts again from its first byte.
const TIMEOUT: &str = "5m";
/// How long an interrupted program waits for the store to discard the parts.
const ABORT_GRACE: Duration = Duration::from_millis(500);

type Part = JoinHandle<Result<PartId, Failure>>;

/// Takes an object's bytes. Dropped before [`commit`](Self::commit), it leaves nothing behind.
pub struct Upload {
    store: Arc<Store>,
    address: Arc<Address>,
    process: u32,
    sizes: PartSizes,
    buffer: Vec<u8>,
    multipart: Option<MultipartId>,
    sent: Vec<PartId>,
    under_way: VecDeque<Part>,
    /// Set while bytes are lost if the step in progress fails.
    broken: bool,
}

impl Upload {
    /// [`Storage::upload`] with the environment's settings.
    pub fn new(url: &str) -> Result<Self> {
        Storage::default().upload(url)
    }

    pub(super) fn start(storage: &Storage, url: &str) -> Result<Self> {
        let address = Address::parse(url)?;
        address.check_is_writable()?;
        address.check_is_object()?;
        let store = storage.store(&address, TIMEOUT)?;
        let sizes = PartSizes::new(store.root.service, &store.settings)
            .map_err(|why| Error::InvalidInput(format!("{}: {why}", address.shown)))?;
        Ok(Self {
            store,
            address,
            process: process::id(),
            sizes,
            buffer: Vec::new(),
            multipart: None,
            sent: Vec::new(),
            under_way: VecDeque::new(),
            broken: false,
        })
    }

    /// Chooses parts that are large enough for about so many bytes, as a store takes only so many.
    /// It does nothing after the first write, or with the setting `part_bytes`.
    pub fn with_expected_size(mut self, bytes: u64) -> Self {
        if self.buffer.is_empty() && self.multipart.is_none() {
            self.sizes.expect(bytes);
        }
        self
    }

    /// The most bytes that its parts can hold. The store may have a lower limit.
    pub fn largest_size(&self) -> u64 {
        self.sizes.largest_object()
    }

    /// Makes the object appear, in place of any that had its name.
    pub fn commit(mut self) -> io::Result<()> {
        self.send_last_part()?;
        self.complete(PutMode::Overwrite)
    }

    /// The same, only in place of that version, or of none. False if the store has another.
    pub(crate) fn commit_over(mut self, old: Option<&Version>) -> io::Result<bool> {
        self.send_last_part()?;
        // An upload in parts takes no condition, and some stores ignore one.
        let found = match self.store.run(&self.address, ranges::version) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            found => Some(found?),
        };
        if found.as_ref() != old {
            return Ok(false);
        }
        let mode = match old.map(|old| old.tag.clone().filter(|tag| !tag.starts_with("W/"))) {
            None => PutMode::Create,
            // Google's condition is on a generation, which an ETag does not tell.
            Some(e_tag @ Some(_)) if self.store.root.service != Service::Google => {
                PutMode::Update(UpdateVersion { e_tag, version: None })
            }
            Some(_) => PutMode::Overwrite,
        };
        match self.complete(mode) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
            done => done.map(|()| true),
        }
    }

    /// Its URL, for a message.
    pub(crate) fn shown(&self) -> String {
        self.address.shown.to_string()
    }

    fn send_last_part(&mut self) -> io::Result<()> {
        self.check_usable()?;
        if self.multipart.is_some() {
            self.send_part()?;
            self.wait_for_parts(0)?;
        }
        Ok(())
    }

    /// `mode` holds for an object of one part, in a store that knows conditions.
    fn complete(&mut self, mode: PutMode) -> io::Result<()> {
        let Some(id) = self.multipart.clone() else {
            let bytes = bytes::Bytes::from(mem::take(&mut self.buffer));
            return self.store.run(&self.address, |client, address| async move {
                let is_unknown = |failure: &Failure| {
                    failure.kind == ErrorKind::Unsupported
                        || failure.text.contains("501 Not Implemented")
                };
                if mode != PutMode::Overwrite {
                    match put_if(&client, &address, bytes.clone(), mode).await {
                        Err(failure) if is_unknown(&failure) => {}
                        done => return done,
                    }
                }
                let cloud = client.cloud()?;
                client.retrying(|| cloud.put(&address.key, bytes.clone().into())).await.map(drop)
            });
        };
        let parts = mem::take(&mut self.sent);
        self.store.run(&self.address, |client, address| async move {
            let cloud = client.cloud()?;
            client.retrying(|| cloud.complete_multipart(&address.key, &id, parts.clone())).await
        })?;
        self.multipart = None;
        Ok(())
    }

    fn check_usable(&self) -> io::Result<()> {
        let why = match self.broken {
            _ if self.process != process::id() => "an upload cannot go on in a forked process",
            true => "an earlier part of the upload failed",
            false => return Ok(()),
        };
        Err(self.address.error(ErrorKind::Other, why))
    }

    fn parts(&self) -> usize {
        self.sent.len() + self.under_way.len()
    }

    /// What the buffer can still take.
    fn room(&mut self) -> io::Result<usize> {
        let bytes = self.sizes.bytes(self.parts()).inspect_err(|_| self.broken = true);
        Ok(bytes.map_err(|why| self.address.error(ErrorKind::FileTooLarge, why))?
            - self.buffer.len())
    }

    fn send_part(&mut self) -> io::Result<()> {
        self.broken = true;
        let id = match &self.multipart {
            Some(id) => id.clone(),
            None => {
                let id = self.store.run(&self.address, |client, address| async move {
                    let cloud = client.cloud()?;
                    client.retrying(|| cloud.create_multipart(&address.key)).await
                })?;
                self.multipart.insert(id).clone()
            }
        };
        self.wait_for_parts(PARTS_UNDER_WAY - 1)?;
        let (number, bytes) = (self.parts(), PutPayload::from(mem::take(&mut self.buffer)));
        let part = self.store.run(&self.address, |client, address| async move {
            Ok(tokio::spawn(async move {
                let cloud = client.cloud()?;
                client.retrying(|| cloud.put_part(&address.key, &id, number, bytes.clone())).await
            }))
        })?;
        self.under_way.push_back(part);
        self.broken = false;
        Ok(())
    }

    fn wait_for_parts(&mut self, left: usize) -> io::Result<()> {
        while self.under_way.len() > left
            && let Some(part) = self.under_way.pop_front()
        {
            let task = part.abort_handle();
            let sent = self.store.run(&self.address, |_, _| async {
                part.await.map_err(|error| Failure::other(error.to_string()))?
            });
            self.sent.push(sent.inspect_err(|_| task.abort())?);
        }
        Ok(())
    }

    /// If this fails too, the parts stay in the store, but never become an object.
    fn abort(&self, id: MultipartId, parts: VecDeque<Part>) -> Option<()> {
        parts.iter().for_each(Part::abort);
        let (client, address) = (self.store.client().ok()?.clone(), self.address.clone());
        let (running, ended) = mpsc::channel::<()>();
        runtime().ok()?.spawn(async move {
            let (_running, cloud) = (running, client.cloud()?);
            futures_util::future::join_all(parts).await;
            client.retrying(|| cloud.abort_multipart(&address.key, &id)).await
        });
        while ended.recv_timeout(ABORT_GRACE) == Err(mpsc::RecvTimeoutError::Timeout) {
            (!is_interrupted()).then_some(())?;
        }
        Some(())
    }
}

impl Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.check_usable()?;
        if self.room()? == 0 && !bytes.is_empty() {
            self.send_part()?;
        }
        let taken = bytes.len().min(self.room()?);
        self.buffer.extend_from_slice(&bytes[..taken]);
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        let parts = mem::take(&mut self.under_way);
        if self.process != process::id() {
            // The upload is the parent's, which may yet finish it.
            mem::forget(parts);
        } else if let Some(id) = self.multipart.take() {
            self.abort(id, parts);
        }
    }
}
