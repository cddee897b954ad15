//! What a store or a web server says to a request.

use std::io::ErrorKind;
use std::ops::Range;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use object_store::client::HttpResponse;
use reqwest::StatusCode;
use reqwest::header::HeaderMap;

use super::failure::{Again, Failure, describe, details, is_passing};

/// An error's code and message come well within this.
const REFUSAL_BYTES: u64 = 64 << 10;

pub struct Answer {
    pub status: StatusCode,
    headers: HeaderMap,
    body: BoxStream<'static, Result<Bytes, Failure>>,
}

/// What tells one content of an object from another.
#[derive(Clone, PartialEq)]
pub struct Version {
    pub size: u64,
    pub tag: Option<String>,
    /// Only where there is no tag: copies of an object may differ in their times alone.
    modified: Option<String>,
}

impl Version {
    /// `None` if a change would go unnoticed.
    pub fn name(&self) -> Option<String> {
        self.tag.clone().or_else(|| Some(format!("{} {}", self.modified.as_ref()?, self.size)))
    }
}

impl Answer {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub fn version(&self, size: u64) -> Version {
        let tag = self.header("etag").map(str::to_owned);
        let modified = self.header("last-modified").filter(|_| tag.is_none()).map(str::to_owned);
        Version { size, tag, modified }
    }

    pub fn content_length(&self) -> Option<u64> {
        self.header("content-length")?.parse().ok()
    }

    /// The bytes that the body stands for and the object's size, or `None` if it is all of it.
    pub fn part(&self) -> Result<Option<(Range<u64>, u64)>, Failure> {
        if self.status != StatusCode::PARTIAL_CONTENT {
            return Ok(None);
        }
        let text = self.header("content-range").unwrap_or_default();
        let parsed = || {
            let (range, size) = text.strip_prefix("bytes ")?.split_once('/')?;
            let (first, last) = range.split_once('-')?;
            let [first, last, size] = [first, last, size].map(|n| n.trim().parse::<u64>().ok());
            (first? <= last? && last? < size?).then(|| Some((first?..last? + 1, size?)))?
        };
        let why = || format!("the server's Content-Range {text:?} gives no range and size");
        parsed().map(Some).ok_or_else(|| Failure::new(ErrorKind::Unsupported, why()))
    }

    pub async fn chunk(&mut self) -> Result<Option<Bytes>, Failure> {
        self.body.try_next().await
    }

    /// The body, or `None` if it has more than `most` bytes.
    pub async fn bytes(&mut self, most: u64) -> Result<Option<Vec<u8>>, Failure> {
        if self.content_length().is_some_and(|length| length > most) {
            return Ok(None);
        }
        let mut bytes = Vec::new();
        while let Some(chunk) = self.chunk().await? {
            bytes.extend_from_slice(&chunk);
            if bytes.len() as u64 > most {
                return Ok(None);
            }
        }
        Ok(Some(bytes))
    }

    pub async fn successful(self) -> Result<Self, Failure> {
        match self.status {
            StatusCode::OK | StatusCode::NON_AUTHORITATIVE_INFORMATION => Ok(self),
            StatusCode::PARTIAL_CONTENT => Ok(self),
            _ => Err(self.refusal().await),
        }
    }

    pub async fn refusal(mut self) -> Failure {
        let body = self.refusal_body().await;
        self.failure(&body)
    }

    /// Fails if the request is worth another attempt, and else gives the refusal as it came.
    pub async fn unless_passing(mut self) -> Result<HttpResponse, Failure> {
        let body = self.refusal_body().await;
        if is_passing(self.status, &body) {
            return Err(self.failure(&body));
        }
        let mut response = HttpResponse::new(Bytes::from(body).into());
        (*response.status_mut(), *response.headers_mut()) = (self.status, self.headers);
        Ok(response)
    }

    async fn refusal_body(&mut self) -> Vec<u8> {
        self.bytes(REFUSAL_BYTES).await.ok().flatten().unwrap_or_default()
    }

    fn failure(&self, body: &[u8]) -> Failure {
        let mut text = format!("{}{}", self.status, details(&String::from_utf8_lossy(body)));
        if let (301 | 400, Some(region)) =
            (self.status.as_u16(), self.header("x-amz-bucket-region"))
        {
            text += &format!(" (the bucket's region is {region})");
        }
        let kind = match self.status.as_u16() {
            401 | 403 => ErrorKind::PermissionDenied,
            404 | 410 => ErrorKind::NotFound,
            _ => ErrorKind::Other,
        };
        let again = match is_passing(self.status, body) {
            true => Again::After(self.asked_pause().unwrap_or_default()),
            false => Again::Never,
        };
        Failure { kind, text, again, status: Some(self.status.as_u16()) }
    }

    /// `Retry-After` is a number of seconds, or a time on the server's clock.
    fn asked_pause(&self) -> Option<Duration> {
        let time = |name| httpdate::parse_http_date(self.header(name)?).ok();
        match self.header("retry-after")?.trim().parse() {
            Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
            Err(_) => {
                time("retry-after")?.duration_since(time("date").unwrap_or(SystemTime::now())).ok()
            }
        }
    }
}

fn cut_short(error: &(dyn std::error::Error + 'static), is_timeout: bool) -> Failure {
    let kind = if is_timeout { ErrorKind::TimedOut } else { ErrorKind::Other };
    Failure::broken(kind, format!("the body was cut short: {}", describe(error)))
}

impl From<HttpResponse> for Answer {
    fn from(response: HttpResponse) -> Self {
        use object_store::client::HttpErrorKind::Timeout;
        let (head, body) = response.into_parts();
        let body = body.bytes_stream().map_err(|error| cut_short(&error, error.kind() == Timeout));
        Self { status: head.status, headers: head.headers, body: body.boxed() }
    }
}

impl From<reqwest::Response> for Answer {
    fn from(mut response: reqwest::Response) -> Self {
        let (status, headers) = (response.status(), std::mem::take(response.headers_mut()));
        let body = response.bytes_stream().map_err(|error| cut_short(&error, error.is_timeout()));
        Self { status, headers, body: body.boxed() }
    }
}
