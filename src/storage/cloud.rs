//! The clients of S3, Google and Azure.
//!
//! `object_store` finds credentials, and makes and signs requests. We read the answers to reads and
//! listings ourselves, because it refuses some that are sound and takes some that are not. We also
//! do the retrying, as it heeds no `Retry-After` and repeats signatures that have expired.

use std::sync::{Arc, Mutex, PoisonError};

use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
    ReqwestConnector,
};
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::list::{PaginatedListOptions, PaginatedListStore};
use object_store::multipart::MultipartStore;
use object_store::path::Path;
use object_store::{ClientOptions, GetOptions, ObjectStore, RetryConfig};

use super::address::{Root, Service};
use super::answer::Answer;
use super::failure::{Failure, describe};
use super::settings::Settings;

pub trait Cloud: ObjectStore + MultipartStore + PaginatedListStore {}

impl<T: ObjectStore + MultipartStore + PaginatedListStore> Cloud for T {}

/// `None` for a web server.
pub fn connect(root: &Root, settings: &Settings) -> Result<Option<Box<dyn Cloud>>, String> {
    macro_rules! build {
        ($builder:ty, $name_root:ident) => {{
            let once = RetryConfig { max_retries: 0, ..RetryConfig::default() };
            let mut builder = <$builder>::new().with_retry(once).with_http_connector(Connector);
            for (name, value) in settings.pairs() {
                if let Ok(key) = name.parse() {
                    builder = builder.with_config(key, value);
                }
            }
            Box::new(builder.$name_root(&root.name).build().map_err(|error| describe(&error))?)
        }};
    }
    Ok(Some(match root.service {
        Service::S3 => build!(AmazonS3Builder, with_bucket_name),
        Service::Google => build!(GoogleCloudStorageBuilder, with_bucket_name),
        Service::Azure => build!(MicrosoftAzureBuilder, with_container_name),
        Service::Web => return Ok(None),
    }))
}

pub async fn get(
    cloud: &dyn Cloud,
    key: &Path,
    mut options: GetOptions,
) -> Result<Answer, Failure> {
    let diversion = Diversion::default();
    options.extensions.insert(diversion.clone());
    let error = cloud.get_opts(key, options).await.err();
    diversion.answer(error)?.successful().await
}

pub async fn list(cloud: &dyn Cloud, prefix: &str, token: Option<&str>) -> Result<Answer, Failure> {
    let diversion = Diversion::default();
    let mut options =
        PaginatedListOptions { page_token: token.map(Into::into), ..Default::default() };
    options.extensions.insert(diversion.clone());
    let prefix = Some(prefix).filter(|prefix| !prefix.is_empty());
    let error = cloud.list_paginated(prefix, options).await.err();
    diversion.answer(error)?.successful().await
}

/// Travels with a request whose answer is to come to us, and not to `object_store`.
#[derive(Clone, Default)]
struct Diversion(Arc<Mutex<Option<Answer>>>);

impl Diversion {
    /// `error` tells why, if the request got no answer.
    fn answer(self, error: Option<object_store::Error>) -> Result<Answer, Failure> {
        let answer = self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
        answer.ok_or_else(|| error.map_or_else(|| Failure::other("no answer came"), Failure::from))
    }
}

#[derive(Debug)]
struct Connector;

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(Transport(ReqwestConnector::default().connect(options)?)))
    }
}

#[derive(Debug)]
struct Transport(HttpClient);

#[async_trait::async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let diversion = request.extensions().get::<Diversion>().cloned();
        let response = self.0.execute(request).await?;
        let failure = match diversion {
            Some(Diversion(slot)) => {
                *slot.lock().unwrap_or_else(PoisonError::into_inner) = Some(response.into());
                Failure::other("the answer was diverted")
            }
            None if response.status().as_u16() < 400 => return Ok(response),
            None => match Answer::from(response).unless_passing().await {
                Ok(response) => return Ok(response),
                Err(failure) => failure,
            },
        };
        Err(HttpError::new(HttpErrorKind::Unknown, failure))
    }
}
