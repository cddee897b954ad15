//! Requests to web servers: headers, and redirects that are followed once.

use std::io::ErrorKind;
use std::sync::Arc;
use std::time::Duration;

use object_store::GetRange;
use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use reqwest::{Certificate, NoProxy, Proxy};
use tokio::sync::Mutex;
use url::Url;

use super::answer::Answer;
use super::failure::{Failure, describe};
use super::process::PerProcess;
use super::settings::{NOT_ENCRYPTED, Settings};

const MOST_REDIRECTS: usize = 10;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A URL, and the one that it last led to.
pub struct Link {
    url: Url,
    target: PerProcess<Mutex<Option<Arc<Url>>>>,
}

impl Link {
    pub fn new(url: Url) -> Self {
        Self { url, target: PerProcess::new() }
    }
}

pub struct Web {
    http: reqwest::Client,
    /// The user's, which only a link's own origin gets.
    headers: HeaderMap,
    allow_http: bool,
}

impl Web {
    pub fn new(settings: &Settings) -> Result<Self, String> {
        let mut headers = HeaderMap::new();
        for (name, value) in &settings.headers {
            // A wrong name may be a whole header, so it is not shown.
            let name = HeaderName::try_from(name)
                .map_err(|_| "a header's name is empty, or holds a space, a colon or the like")?;
            if name == "range" {
                return Err("the header range cannot be set, as each request has its own".into());
            }
            let mut value = HeaderValue::try_from(value).map_err(|_| {
                format!("the header {name} holds a line break or control character")
            })?;
            value.set_sensitive(true);
            headers.insert(name, value);
        }
        let allow_http = settings.switch("allow_http")?.unwrap_or(false);
        Ok(Self { http: http_client(settings)?, headers, allow_http })
    }

    pub async fn get(&self, link: &Link, range: Option<&GetRange>) -> Result<Answer, Failure> {
        let mut expired: Option<Arc<Url>> = None;
        loop {
            let mut known = link.target.get().lock().await;
            let is_expired = |url: &Arc<Url>| expired.as_ref().is_some_and(|e| Arc::ptr_eq(e, url));
            let Some(target) = known.clone().filter(|target| !is_expired(target)) else {
                // The lock is held, so that requests which fail together ask only once.
                let (answer, target) = self.follow(link, &link.url, range).await?;
                *known = Some(target.into());
                return Ok(answer);
            };
            drop(known);
            match self.follow(link, &target, range).await {
                Ok((answer, end)) => {
                    if *target == link.url && end != link.url {
                        *link.target.get().lock().await = Some(end.into());
                    }
                    return Ok(answer);
                }
                // Stores differ in how they say that a signature has expired.
                Err(failure)
                    if *target != link.url && !matches!(failure.status, Some(416 | 429)) =>
                {
                    expired = Some(target)
                }
                Err(failure) => return Err(failure),
            }
        }
    }

    /// The answer at the end of the redirects from `start`, and the URL that gave it.
    async fn follow(
        &self,
        link: &Link,
        start: &Url,
        range: Option<&GetRange>,
    ) -> Result<(Answer, Url), Failure> {
        let mut url = start.clone();
        for _ in 0..=MOST_REDIRECTS {
            let is_home = url.origin() == link.url.origin();
            let placed = |mut failure: Failure| {
                if !is_home {
                    let origin = url.origin().ascii_serialization();
                    failure.text += &format!(", after a redirect to {origin}");
                }
                failure
            };
            let answer = self.send(&url, is_home, range).await.map_err(placed)?;
            let is_redirect = matches!(answer.status.as_u16(), 301..=303 | 307 | 308);
            let Some(next) = answer.header("location").filter(|_| is_redirect) else {
                let answer = answer.successful().await.map_err(placed)?;
                return Ok((answer, url));
            };
            let next = url.join(next).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
            url = next.ok_or_else(|| Failure::other("it redirects to what is no web address"))?;
        }
        Err(Failure::other(format!("it redirects more than {MOST_REDIRECTS} times")))
    }

    async fn send(
        &self,
        url: &Url,
        is_home: bool,
        range: Option<&GetRange>,
    ) -> Result<Answer, Failure> {
        if url.scheme() == "http" && !self.allow_http {
            return Err(Failure::new(ErrorKind::PermissionDenied, NOT_ENCRYPTED));
        }
        let mut request = self.http.get(url.clone()).header("accept-encoding", "identity");
        if let Some(range) = range {
            request = request.header("range", range.to_string());
        }
        if is_home {
            request = request.headers(self.headers.clone());
        }
        request.send().await.map(Answer::from).map_err(|error| {
            let kind = if error.is_timeout() { ErrorKind::TimedOut } else { ErrorKind::Other };
            Failure::broken(kind, describe(&error.without_url()))
        })
    }
}

/// The client that `object_store` would make of these settings, but that it follows no redirect.
fn http_client(settings: &Settings) -> Result<reqwest::Client, String> {
    let is_on = |name| settings.switch(name).map(|switch| switch.unwrap_or(false));
    let wrong = |error: reqwest::Error| describe(&error);
    let agent = concat!("vlcc/", env!("CARGO_PKG_VERSION"));
    let mut builder = reqwest::Client::builder()
        .redirect(reqwest::redirect::Policy::none())
        .user_agent(settings.get("user_agent").unwrap_or(agent))
        .danger_accept_invalid_certs(is_on("allow_invalid_certificates")?)
        .connect_timeout(settings.duration("connect_timeout")?.unwrap_or(CONNECT_TIMEOUT))
        .pool_max_idle_per_host(settings.number("pool_max_idle_per_host")?.unwrap_or(usize::MAX))
        .http2_keep_alive_interval(settings.duration("http2_keep_alive_interval")?)
        .http2_keep_alive_while_idle(is_on("http2_keep_alive_while_idle")?)
        .http2_max_frame_size(settings.number::<u32>("http2_max_frame_size")?)
        // Another crate of the program may have turned these on, and ranges count stored bytes.
        .no_gzip()
        .no_brotli()
        .no_zstd()
        .no_deflate();
    type WithTime = fn(reqwest::ClientBuilder, Duration) -> reqwest::ClientBuilder;
    let times: [(_, WithTime); 3] = [
        ("read_timeout", reqwest::ClientBuilder::read_timeout),
        ("pool_idle_timeout", reqwest::ClientBuilder::pool_idle_timeout),
        ("http2_keep_alive_timeout", reqwest::ClientBuilder::http2_keep_alive_timeout),
    ];
    for (name, with_time) in times {
        builder = settings.duration(name)?.into_iter().fold(builder, with_time);
    }
    if is_on("http2_only")? {
        builder = builder.http2_prior_knowledge();
    } else if settings.switch("http1_only")?.unwrap_or(true) {
        builder = builder.http1_only();
    }
    if let Some(proxy) = settings.get("proxy_url") {
        let excluded = settings.get("proxy_excludes").and_then(NoProxy::from_string);
        builder = builder.proxy(Proxy::all(proxy).map_err(wrong)?.no_proxy(excluded));
        if let Some(pem) = settings.get("proxy_ca_certificate") {
            let certificate = Certificate::from_pem(pem.as_bytes()).map_err(wrong)?;
            builder = builder.tls_certs_merge([certificate]);
        }
    }
    if is_on("disable_system_certificates")? {
        builder = builder.tls_certs_only([]);
    }
    builder.build().map_err(wrong)
}
