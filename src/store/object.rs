//! One version of one object, read by ranges through the cache.

use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{GetOptions, GetRange, ObjectMeta};

use super::address::Address;
use super::bucket::{Bucket, CONNECTIONS, Client};
use super::cache::{BLOCK_BYTES, Cache, blocks_of};
use crate::source::{CachedFile, GAP_BYTES};

/// What opening fetches, in the hope that it holds the footer and the last chunk headers.
const TAIL_BYTES: u64 = 64 << 10;
/// Longer ranges are cut, since several connections are faster than one.
const REQUEST_BYTES: u64 = 2 << 20;

pub struct Object {
    bucket: Arc<Bucket>,
    address: Address,
    version: Arc<ObjectMeta>,
    cache: Arc<Cache>,
    /// Names its blocks in the cache.
    number: AtomicU64,
}

impl Object {
    pub fn open(bucket: Arc<Bucket>, address: Address, cache: Arc<Cache>) -> io::Result<Self> {
        address.check_is_object()?;
        let (key, number) = (address.key.clone(), cache.new_object());
        let tail = bucket.run(&address, |client| async move {
            let range = Some(GetRange::Suffix(TAIL_BYTES));
            let tail =
                client.store.get_opts(&key, GetOptions { range, ..Default::default() }).await?;
            Ok((tail.meta.clone(), tail.range.clone(), tail.bytes().await?))
        });
        let version = match tail {
            Ok((version, range, bytes)) => {
                if bytes.len() as u64 == range.end - range.start {
                    cache.insert(number, range.start, &bytes);
                }
                version
            }
            Err(error) if refuses_suffix(&error) => bucket.head(&address)?,
            Err(error) => return Err(error),
        };
        if version.e_tag.is_none() && version.last_modified.timestamp() == 0 {
            let why = "the server gives no ETag or Last-Modified, so a change would go unnoticed";
            return Err(io::Error::new(
                ErrorKind::Unsupported,
                format!("{}: {why}", address.shown),
            ));
        }
        let object =
            Self { bucket, address, version: version.into(), cache, number: number.into() };
        let tail = object.size().saturating_sub(TAIL_BYTES - BLOCK_BYTES)..object.size();
        object.load(&[tail], object.allowance())?;
        Ok(object)
    }

    pub fn copy_to(&self, out: &mut dyn Write) -> io::Result<()> {
        let requests: Vec<_> = cut(0..self.size()).collect();
        for wave in requests.chunks(CONNECTIONS / 2) {
            self.fetch(wave)?.iter().try_for_each(|bytes| out.write_all(bytes))?;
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
    fn fetch(&self, requests: &[Range<u64>]) -> io::Result<Vec<Bytes>> {
        if requests.is_empty() {
            return Ok(Vec::new());
        }
        let (key, version) = (self.address.key.clone(), self.version.clone());
        let mut fetched: Vec<(u64, Bytes)> = self.bucket.run(&self.address, |client| {
            let get = move |range| get(client.clone(), key.clone(), version.clone(), range);
            stream::iter(requests.to_vec()).map(get).buffer_unordered(CONNECTIONS).try_collect()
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

/// Azure and some web servers take no suffix range, and no store takes one of an empty object.
fn refuses_suffix(error: &io::Error) -> bool {
    let text = error.to_string();
    error.kind() == ErrorKind::Unsupported
        || ["416 ", "501 Not Impl", "non-partial"].iter().any(|sign| text.contains(sign))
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

async fn get(
    client: Arc<Client>,
    key: Path,
    version: Arc<ObjectMeta>,
    range: Range<u64>,
) -> object_store::Result<(u64, Bytes)> {
    let _connection = client.connections.acquire().await;
    // A weak tag matches nothing, and a server may ignore the condition: so check the answer too.
    let if_match = version.e_tag.clone().filter(|tag| !tag.starts_with("W/"));
    let options = GetOptions { if_match, range: Some(range.clone().into()), ..Default::default() };
    let answer = client.store.get_opts(&key, options).await?;
    let found = &answer.meta;
    if (found.size, &found.e_tag) != (version.size, &version.e_tag)
        || (found.e_tag.is_none() && found.last_modified != version.last_modified)
    {
        let source = "another version answered".into();
        return Err(object_store::Error::Precondition { path: key.into(), source });
    }
    match answer.bytes().await? {
        bytes if bytes.len() as u64 == range.end - range.start => Ok((range.start, bytes)),
        bytes => {
            let source = format!("{} bytes came for the range {range:?}", bytes.len()).into();
            Err(object_store::Error::Generic { store: "range", source })
        }
    }
}

impl CachedFile for Object {
    fn version(&self) -> String {
        let ObjectMeta { e_tag, last_modified, size, .. } = &*self.version;
        e_tag.clone().unwrap_or_else(|| format!("{last_modified} {size}"))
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
