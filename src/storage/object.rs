//! One version of one object, read by ranges through the cache.

use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use futures_util::{StreamExt, TryStreamExt, stream};

use super::address::Address;
use super::answer::Version;
use super::cache::{BLOCK_BYTES, Cache, blocks_of};
use super::client::CONNECTIONS;
use super::ranges::{self, TAIL_BYTES};
use super::store::Store;
use crate::source::{CachedFile, GAP_BYTES};

/// Longer ranges are cut, since several connections are faster than one.
const REQUEST_BYTES: u64 = 2 << 20;

pub struct Object {
    store: Arc<Store>,
    address: Arc<Address>,
    version: Arc<Version>,
    cache: Arc<Cache>,
    /// Names its blocks in the cache.
    number: AtomicU64,
}

impl Object {
    pub fn open(store: Arc<Store>, address: Arc<Address>, cache: Arc<Cache>) -> io::Result<Self> {
        address.check_is_object()?;
        let (version, tail) = store.run(&address, ranges::tail)?;
        let object = Self::pinned(store, address, version, cache)?;
        object.cache.insert(object.number.load(Relaxed), object.size() - tail.len() as u64, &tail);
        let tail = object.size().saturating_sub(TAIL_BYTES - BLOCK_BYTES)..object.size();
        object.load(&[tail], object.allowance())?;
        Ok(object)
    }

    pub fn pinned(
        store: Arc<Store>,
        address: Arc<Address>,
        version: Version,
        cache: Arc<Cache>,
    ) -> io::Result<Self> {
        if version.name().is_none() {
            let why = "the server gives no ETag or Last-Modified, so a change would go unnoticed";
            return Err(address.error(ErrorKind::Unsupported, why));
        }
        let number = cache.new_object().into();
        Ok(Self { store, address, version: version.into(), cache, number })
    }

    pub fn copy_to(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut requests = cut(0..self.size()).peekable();
        while requests.peek().is_some() {
            let wave: Vec<_> = requests.by_ref().take(CONNECTIONS / 4).collect();
            self.fetch(&wave)?.iter().try_for_each(|bytes| out.write_all(bytes))?;
        }
        Ok(())
    }

    /// The requests for those blocks of `ranges` that are not cached, near ones merged.
    fn plan(&self, ranges: &[Range<u64>]) -> Vec<Range<u64>> {
        let mut wanted: Vec<_> = ranges.iter().map(blocks_of).collect();
        wanted.sort_unstable_by_key(|blocks| blocks.start);
        let (mut cached, number) = (self.cache.lock(), self.number.load(Relaxed));
        let (mut merged, mut seen) = (Vec::<Range<u64>>::new(), 0);
        for blocks in wanted {
            for block in blocks.start.max(seen)..blocks.end {
                if cached.get(&(number, block)).is_some() {
                    continue;
                }
                let bytes = block * BLOCK_BYTES..self.size().min((block + 1) * BLOCK_BYTES);
                match merged.last_mut() {
                    Some(last) if bytes.start - last.end <= GAP_BYTES => last.end = bytes.end,
                    _ => merged.push(bytes),
                }
            }
            seen = seen.max(blocks.end);
        }
        merged.into_iter().flat_map(cut).collect()
    }

    /// Makes the requests concurrently, and caches their bytes.
    fn fetch(&self, requests: &[Range<u64>]) -> io::Result<Vec<Vec<u8>>> {
        if requests.is_empty() {
            return Ok(Vec::new());
        }
        let (version, requests) = (self.version.clone(), requests.to_vec());
        let mut fetched: Vec<(u64, Vec<u8>)> =
            self.store.run(&self.address, |client, address| async move {
                let (client, address, version) = (&client, &address, &version);
                let get = |range: Range<u64>| async move {
                    Ok((range.start, ranges::fetch(client, address, version, range).await?))
                };
                stream::iter(requests).map(get).buffer_unordered(CONNECTIONS).try_collect().await
            })?;
        fetched.sort_unstable_by_key(|(offset, _)| *offset);
        for (offset, bytes) in &fetched {
            self.cache.insert(self.number.load(Relaxed), *offset, bytes);
        }
        Ok(fetched.into_iter().map(|(_, bytes)| bytes).collect())
    }

    /// Copies the cached blocks into `buffer`, and gives the bytes from the first gap to the last.
    fn copy_cached(&self, offset: u64, buffer: &mut [u8]) -> Option<Range<u64>> {
        let (mut cached, number) = (self.cache.lock(), self.number.load(Relaxed));
        let mut lacking: Option<Range<u64>> = None;
        for block in blocks_of(&(offset..offset + buffer.len() as u64)) {
            let start = block * BLOCK_BYTES;
            match cached.get(&(number, block)) {
                Some(bytes) => copy_overlap(start, bytes, offset, buffer),
                None => {
                    lacking.get_or_insert(start..start).end = self.size().min(start + BLOCK_BYTES)
                }
            }
        }
        lacking
    }
}

fn cut(range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let end = range.end;
    range.step_by(REQUEST_BYTES as usize).map(move |start| start..end.min(start + REQUEST_BYTES))
}

fn copy_overlap(from_offset: u64, from: &[u8], to_offset: u64, to: &mut [u8]) {
    let start = from_offset.max(to_offset);
    let (from, to) =
        (&from[(start - from_offset) as usize..], &mut to[(start - to_offset) as usize..]);
    let len = from.len().min(to.len());
    to[..len].copy_from_slice(&from[..len]);
}

impl CachedFile for Object {
    fn version(&self) -> String {
        self.version.name().unwrap_or_default()
    }

    fn size(&self) -> u64 {
        self.version.size
    }

    fn allowance(&self) -> u64 {
        self.cache.capacity() / 2
    }

    fn is_cached(&self, range: &Range<u64>) -> bool {
        let (mut cached, number) = (self.cache.lock(), self.number.load(Relaxed));
        blocks_of(range).all(|block| cached.get(&(number, block)).is_some())
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let Some(lacking) = self.copy_cached(offset, buffer) else { return Ok(()) };
        let requests: Vec<_> = cut(lacking).collect();
        for wave in requests.chunks(CONNECTIONS) {
            for (request, bytes) in wave.iter().zip(self.fetch(wave)?) {
                copy_overlap(request.start, &bytes, offset, buffer);
            }
        }
        Ok(())
    }

    fn load(&self, ranges: &[Range<u64>], most: u64) -> io::Result<Option<u64>> {
        if ranges.iter().any(|range| range.end - range.start > self.cache.capacity()) {
            return Ok(None);
        }
        let requests = self.plan(ranges);
        let bytes = requests.iter().map(|request| request.end - request.start).sum();
        if bytes > most {
            return Ok(None);
        }
        self.fetch(&requests).map(|_| Some(bytes))
    }

    fn forget(&self) {
        self.number.store(self.cache.new_object(), Relaxed);
    }
}
