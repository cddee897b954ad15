//! The objects beneath a prefix, page by page.

use std::collections::HashSet;
use std::sync::Arc;

use serde::Deserialize;

use super::address::{Address, Service};
use super::client::Client;
use super::cloud;
use super::failure::Failure;

/// Many times a page of 5,000 long keys.
const PAGE_BYTES: u64 = 256 << 20;

/// As S3 and Google send it.
#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Page {
    #[serde(default)]
    contents: Vec<Entry>,
    #[serde(default)]
    is_truncated: bool,
    next_continuation_token: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Entry {
    key: String,
    size: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct AzurePage {
    blobs: Blobs,
    next_marker: Option<String>,
}

#[derive(Deserialize)]
struct Blobs {
    #[serde(default, rename = "Blob")]
    all: Vec<Blob>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Blob {
    name: String,
    properties: Properties,
}

#[derive(Deserialize)]
struct Properties {
    #[serde(rename = "Content-Length")]
    size: u64,
    #[serde(rename = "ResourceType")]
    kind: Option<String>,
}

impl From<AzurePage> for Page {
    fn from(page: AzurePage) -> Self {
        let is_file = |blob: &Blob| blob.properties.kind.as_deref() != Some("directory");
        let entry = |blob: Blob| Entry { key: blob.name, size: blob.properties.size };
        let contents = page.blobs.all.into_iter().filter(is_file).map(entry).collect();
        Self { contents, is_truncated: false, next_continuation_token: page.next_marker }
    }
}

/// Those of the first pages, without the objects that only mark folders, and whether that is all.
pub async fn urls(
    client: Arc<Client>,
    address: Arc<Address>,
    most_pages: usize,
) -> Result<(Vec<String>, bool), Failure> {
    let prefix = match address.key.as_ref() {
        "" => String::new(),
        key => format!("{key}/"),
    };
    let (mut entries, mut tokens, mut token) = (Vec::new(), HashSet::new(), None::<String>);
    loop {
        let service = address.root.service;
        let page = client.retrying(|| page(&client, service, &prefix, token.as_deref())).await?;
        entries.extend(page.contents);
        token = page.next_continuation_token.filter(|token| !token.is_empty());
        let why = match &token {
            Some(_) if tokens.len() + 1 >= most_pages => break,
            Some(token) if tokens.insert(token.clone()) => continue,
            Some(_) => "the store's listing goes in a circle",
            None if page.is_truncated => "the store cut its listing short, with no token to go on",
            None => break,
        };
        return Err(Failure::other(why));
    }
    let folders: HashSet<_> = (entries.iter())
        .flat_map(|entry| entry.key.match_indices('/').map(|(slash, _)| &entry.key[..slash]))
        .collect();
    let is_marker = |entry: &Entry| {
        entry.key.ends_with('/') || (entry.size == 0 && folders.contains(entry.key.as_str()))
    };
    let objects = entries.iter().filter(|entry| !is_marker(entry));
    Ok((
        objects.map(|entry| format!("{}/{}", address.prefix, entry.key)).collect(),
        token.is_none(),
    ))
}

async fn page(
    client: &Client,
    service: Service,
    prefix: &str,
    token: Option<&str>,
) -> Result<Page, Failure> {
    let body = cloud::list(client.cloud()?, prefix, token).await?.bytes(PAGE_BYTES).await?;
    let body = body.ok_or_else(|| Failure::other("a page of the store's listing has no end"))?;
    let page = match service {
        Service::Azure => quick_xml::de::from_reader::<_, AzurePage>(&body[..]).map(Page::from),
        _ => quick_xml::de::from_reader(&body[..]),
    };
    page.map_err(|error| Failure::other(format!("the store's listing cannot be read: {error}")))
}
