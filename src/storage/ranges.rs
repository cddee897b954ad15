//! Fetches parts of an object, from servers that each take ranges in their own way.

use std::io::ErrorKind;
use std::ops::Range;
use std::sync::Arc;

use object_store::{GetOptions, GetRange};

use super::address::Address;
use super::answer::{Answer, Version};
use super::client::Client;
use super::failure::Failure;

/// What opening fetches, in the hope that it holds the footer and the last chunk headers.
pub const TAIL_BYTES: u64 = 64 << 10;

fn asking_for(range: GetRange) -> GetOptions {
    GetOptions { range: Some(range), ..Default::default() }
}

fn no_ranges() -> Failure {
    Failure::new(ErrorKind::Unsupported, "Range request not supported: the server sends it all")
}

/// Whether another range, or none, may fare better. No range fits an empty object.
fn is_about_range(failure: &Failure) -> bool {
    failure.kind == ErrorKind::Unsupported || matches!(failure.status, Some(400 | 416 | 501))
}

/// An object's version, and its last bytes if they came with it.
pub async fn tail(
    client: Arc<Client>,
    address: Arc<Address>,
) -> Result<(Version, Vec<u8>), Failure> {
    let attempt = || async {
        let mut answer = client.get(&address, asking_for(GetRange::Suffix(TAIL_BYTES))).await?;
        let (part, bytes) = (answer.part()?, answer.bytes(TAIL_BYTES).await?);
        Ok::<_, Failure>(match (part, bytes) {
            (Some((range, size)), Some(bytes)) if size - range.start == bytes.len() as u64 => {
                (answer.version(size), bytes)
            }
            (Some((_, size)), _) => (answer.version(size), Vec::new()),
            (None, Some(bytes)) => (answer.version(bytes.len() as u64), bytes),
            (None, None) => return Err(no_ranges()),
        })
    };
    // Azure takes no suffix, and some web servers say 404 to one.
    let is_about_suffix = |failure: &Failure| {
        is_about_range(failure) || (address.link.is_some() && failure.status == Some(404))
    };
    match client.retrying(attempt).await {
        Err(failure) if is_about_suffix(&failure) => {
            Ok((version(client.clone(), address.clone()).await?, Vec::new()))
        }
        tail => tail,
    }
}

pub async fn version(client: Arc<Client>, address: Arc<Address>) -> Result<Version, Failure> {
    let head = || client.get(&address, GetOptions { head: true, ..Default::default() });
    let answer = match address.link {
        // A presigned URL takes no other method than the one it was signed for.
        Some(_) => probe(&client, &address).await?,
        None => client.retrying(head).await?,
    };
    let size = answer.part()?.map(|(_, size)| size).or(answer.content_length());
    Ok(answer.version(size.ok_or_else(no_ranges)?))
}

/// The answer to a request for the first byte, or else to one for the whole object.
pub async fn probe(client: &Client, address: &Address) -> Result<Answer, Failure> {
    let first_byte = || async {
        let mut answer = client.get(address, asking_for((0..1).into())).await?;
        if answer.part()?.is_some() {
            // Only a connection whose body has been read is used again.
            answer.bytes(1).await?;
        }
        Ok::<_, Failure>(answer)
    };
    match client.retrying(first_byte).await {
        Err(failure) if is_about_range(&failure) => {
            client.retrying(|| client.get(address, GetOptions::default())).await
        }
        answer => answer,
    }
}

/// The bytes of a range of this version. Each attempt goes on where the last one ended.
pub async fn fetch(
    client: &Client,
    address: &Address,
    version: &Version,
    range: Range<u64>,
) -> Result<Vec<u8>, Failure> {
    let _connection = client.connections.acquire().await;
    let mut bytes = Vec::with_capacity((range.end - range.start) as usize);
    let mut attempts = client.attempts();
    loop {
        let rest = range.start + bytes.len() as u64..range.end;
        if rest.is_empty() {
            return Ok(bytes);
        }
        if let Err(failure) = client.timed(append(client, address, version, rest, &mut bytes)).await
        {
            attempts.pause_after(failure).await?;
        }
    }
}

/// Appends at least the first byte of `wanted`: a server may send less than it was asked for.
async fn append(
    client: &Client,
    address: &Address,
    version: &Version,
    wanted: Range<u64>,
    bytes: &mut Vec<u8>,
) -> Result<(), Failure> {
    // A weak tag matches nothing, and a server may ignore the condition: so check the answer too.
    let if_match = version.tag.clone().filter(|tag| !tag.starts_with("W/"));
    let options = GetOptions { if_match, ..asking_for(wanted.clone().into()) };
    let mut answer = match client.get(address, options).await {
        Err(failure) if matches!(failure.status, Some(412 | 416)) => Err(Failure::replaced()),
        answer => answer,
    }?;
    let (part, whole) = (answer.part()?, answer.content_length().unwrap_or(version.size));
    let (sent, size) = part.clone().unwrap_or((0..whole, whole));
    if answer.version(size) != *version {
        return Err(Failure::replaced());
    }
    if part.is_none() && size - (wanted.end - wanted.start) > TAIL_BYTES {
        return Err(no_ranges());
    }
    let unfit = |what: &str| format!("asked for the bytes {wanted:?}, the server sent {what}");
    if !sent.contains(&wanted.start) {
        return Err(Failure::other(unfit(&format!("{sent:?}"))));
    }
    let mut at = sent.start;
    while let Some(chunk) = answer.chunk().await? {
        let end = at.saturating_add(chunk.len() as u64);
        if end > sent.end {
            return Err(Failure::other(unfit(&format!("more than the {sent:?} that it said"))));
        }
        let place = |offset: u64| (offset.clamp(at, end) - at) as usize;
        bytes.extend_from_slice(&chunk[place(wanted.start)..place(wanted.end)]);
        at = end;
        if at >= wanted.end && sent.end > wanted.end {
            return Ok(());
        }
    }
    match at == sent.end {
        true => Ok(()),
        false => Err(Failure::broken(ErrorKind::Other, "the body was cut short")),
    }
}
