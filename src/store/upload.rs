//! An object that appears only once it is whole.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::Arc;
use std::{mem, process};

use object_store::{MultipartUpload, ObjectStoreExt, PutPayload};
use tokio::sync::Mutex;
use tokio::task::JoinHandle;

use super::Settings;
use super::address::Address;
use super::bucket::Bucket;
use crate::error::{Error, Result};

/// The size of the first parts. A smaller object goes in one request.
const PART_BYTES: usize = 8 << 20;
/// S3 takes 10,000 parts, so they double in size after this many.
const PARTS_OF_A_SIZE: usize = 1000;
const PARTS_UNDER_WAY: usize = 4;
/// Unlike a download, a part that runs out of time starts again from its first byte.
const TIMEOUT: &str = "5m";

type Part = JoinHandle<object_store::Result<()>>;

/// Takes an object's bytes. Dropped before [`commit`](Self::commit), it leaves nothing behind.
pub struct Upload {
    bucket: Bucket,
    address: Address,
    process: u32,
    buffer: Vec<u8>,
    multipart: Option<Arc<Mutex<Box<dyn MultipartUpload>>>>,
    parts: usize,
    under_way: VecDeque<Part>,
    /// Set while bytes are lost if the step in progress fails.
    broken: bool,
}

impl Upload {
    /// Starts an upload with the environment's settings.
    pub fn new(url: &str) -> Result<Self> {
        Self::with_settings(url, &Settings::default())
    }

    pub(crate) fn with_settings(url: &str, settings: &Settings) -> Result<Self> {
        let address = Address::parse(url)?;
        if !address.root.is_bucket() {
            let why = "only s3://, gs:// and az:// can be written";
            return Err(Error::InvalidInput(format!("{}: {why}", address.shown)));
        }
        address.check_is_object()?;
        Ok(Self {
            bucket: Bucket::with_timeout(&address, settings, TIMEOUT)?,
            address,
            process: process::id(),
            buffer: Vec::new(),
            multipart: None,
            parts: 0,
            under_way: VecDeque::new(),
            broken: false,
        })
    }

    /// Makes the object appear, in place of any that had its name.
    pub fn commit(mut self) -> io::Result<()> {
        self.check_usable()?;
        let Some(multipart) = self.multipart.clone() else {
            let (key, bytes) = (self.address.key.clone(), mem::take(&mut self.buffer));
            return self.bucket.run(&self.address, |client| async move {
                client.store.put(&key, bytes.into()).await.map(drop)
            });
        };
        self.send_part()?;
        self.wait_for_parts(0)?;
        self.bucket
            .run(&self.address, |_| async move { multipart.lock().await.complete().await })?;
        self.multipart = None;
        Ok(())
    }

    fn check_usable(&self) -> io::Result<()> {
        let why = match self.broken {
            _ if self.process != process::id() => "an upload cannot go on in a forked process",
            true => "an earlier part of the upload failed",
            false => return Ok(()),
        };
        Err(io::Error::other(format!("{}: {why}", self.address.shown)))
    }

    fn part_bytes(&self) -> usize {
        PART_BYTES << (self.parts / PARTS_OF_A_SIZE).min(7)
    }

    fn send_part(&mut self) -> io::Result<()> {
        self.broken = true;
        let multipart = match &self.multipart {
            Some(multipart) => multipart.clone(),
            None => {
                let key = self.address.key.clone();
                let started = self.bucket.run(&self.address, |client| async move {
                    client.store.put_multipart(&key).await
                })?;
                self.multipart.insert(Arc::new(Mutex::new(started))).clone()
            }
        };
        self.wait_for_parts(PARTS_UNDER_WAY - 1)?;
        let bytes = PutPayload::from(mem::take(&mut self.buffer));
        let part = self.bucket.run(&self.address, |_| async move {
            Ok(tokio::spawn(multipart.lock().await.put_part(bytes)))
        })?;
        self.under_way.push_back(part);
        (self.parts, self.broken) = (self.parts + 1, false);
        Ok(())
    }

    fn wait_for_parts(&mut self, left: usize) -> io::Result<()> {
        while self.under_way.len() > left
            && let Some(part) = self.under_way.pop_front()
        {
            self.bucket.run(&self.address, |_| async { part.await? })?;
        }
        Ok(())
    }
}

impl Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.check_usable()?;
        if self.buffer.len() == self.part_bytes() && !bytes.is_empty() {
            self.send_part()?;
        }
        let taken = bytes.len().min(self.part_bytes() - self.buffer.len());
        self.buffer.extend_from_slice(&bytes[..taken]);
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        let (multipart, parts) = (self.multipart.take(), mem::take(&mut self.under_way));
        if self.process != process::id() {
            // The upload is the parent's, which may yet finish it.
            mem::forget((multipart, parts));
        } else if let Some(multipart) = multipart {
            parts.iter().for_each(Part::abort);
            // If this fails too, the parts stay in the store, but never become an object.
            let _ = self.bucket.run(&self.address, |_| async move {
                futures_util::future::join_all(parts).await;
                multipart.lock().await.abort().await
            });
        }
    }
}
