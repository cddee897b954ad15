//! Copies a whole object: by ranges side by side where the server allows, or else in one stream.

use std::io::{self, Write};
use std::sync::Arc;

use bytes::Bytes;
use crc32fast::Hasher;
use object_store::GetOptions;

use super::address::Address;
use super::answer::Answer;
use super::cache::Cache;
use super::client::{Attempts, Client};
use super::failure::Failure;
use super::object::Object;
use super::ranges;
use super::store::Store;

pub fn copy(store: Arc<Store>, address: Arc<Address>, out: &mut dyn Write) -> io::Result<()> {
    address.check_is_object()?;
    let (version, mut stream) = store.run(&address, |client, address| async move {
        let answer = ranges::probe(&client, &address).await?;
        let version = answer.part()?.map(|(_, size)| answer.version(size));
        let (answer, attempts) = (version.is_none().then_some(answer), client.attempts());
        Ok((version, Stream { answer, attempts, given: Tally::default(), seen: Tally::default() }))
    })?;
    if let Some(version) = version.filter(|version| version.name().is_some()) {
        return Object::pinned(store, address, version, Arc::new(Cache::new(0)))?.copy_to(out);
    }
    loop {
        let next = |client: Arc<Client>, address: Arc<Address>| async move {
            Ok(stream.next(&client, &address).await?.map(|chunk| (chunk, stream)))
        };
        let Some((chunk, rest)) = store.run(&address, next)? else { return Ok(()) };
        out.write_all(&chunk)?;
        stream = rest;
    }
}

/// A body that starts again if it is cut, and must then repeat what it has already given.
struct Stream {
    answer: Option<Answer>,
    attempts: Attempts,
    given: Tally,
    /// Of the present answer.
    seen: Tally,
}

#[derive(Clone, Default)]
struct Tally {
    bytes: u64,
    checksum: Hasher,
}

impl Tally {
    fn add(&mut self, bytes: &[u8]) {
        self.bytes += bytes.len() as u64;
        self.checksum.update(bytes);
    }

    fn is_same(&self, other: &Self) -> bool {
        let checksum = |tally: &Self| tally.checksum.clone().finalize();
        self.bytes == other.bytes && checksum(self) == checksum(other)
    }
}

impl Stream {
    async fn next(&mut self, client: &Client, address: &Address) -> Result<Option<Bytes>, Failure> {
        loop {
            match self.advance(client, address).await {
                Err(failure) => self.attempts.pause_after(failure).await?,
                chunk => return chunk,
            }
            self.seen = Tally::default();
        }
    }

    /// The time limit is for each chunk, as the whole may take hours.
    async fn advance(&mut self, client: &Client, at: &Address) -> Result<Option<Bytes>, Failure> {
        let mut answer = match self.answer.take() {
            Some(answer) => answer,
            None => client.timed(client.get(at, GetOptions::default())).await?,
        };
        if answer.part()?.is_some_and(|(range, size)| range != (0..size)) {
            return Err(Failure::other("asked for all of it, the server sent a part"));
        }
        let changed = || Failure::other("it changed while it was being fetched");
        while let Some(mut chunk) = client.timed(answer.chunk()).await? {
            let repeated = (self.given.bytes - self.seen.bytes).min(chunk.len() as u64);
            self.seen.add(&chunk.split_to(repeated as usize));
            if !chunk.is_empty() {
                if !self.seen.is_same(&self.given) {
                    return Err(changed());
                }
                self.seen.add(&chunk);
                (self.given, self.answer) = (self.seen.clone(), Some(answer));
                return Ok(Some(chunk));
            }
        }
        if self.seen.is_same(&self.given) { Ok(None) } else { Err(changed()) }
    }
}
