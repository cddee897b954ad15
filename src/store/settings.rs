//! A store's settings, from the environment and from the caller.

use std::fmt;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey};
use object_store::http::HttpBuilder;
use object_store::{ClientConfigKey, ObjectStore, RetryConfig};
use url::Url;

use super::address::{Root, Service};

/// Our one setting beside those of `object_store`.
const MAX_ATTEMPTS: &str = "max_attempts";
const ENDPOINTS: [&str; 4] =
    ["aws_endpoint", "aws_endpoint_url_s3", "google_base_url", "azure_storage_endpoint"];

/// Names and values, of which later ones win.
#[derive(Clone, Default)]
pub struct Settings(Vec<(String, String)>);

impl Settings {
    pub fn set(&mut self, name: &str, value: String) {
        self.0.push((name.to_ascii_lowercase(), value));
    }

    pub fn pairs(&self) -> &[(String, String)] {
        &self.0
    }

    /// Adds a setting, unless it is there.
    pub(super) fn or_default(mut self, name: &str, value: &str) -> Self {
        if self.get(name).is_none() {
            self.set(name, value.into());
        }
        self
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().rfind(|setting| setting.0 == name).map(|setting| setting.1.as_str())
    }

    /// The environment's settings and then these, for one store and under their full names.
    pub(super) fn resolved(&self, root: &Root) -> Result<Self, String> {
        let services = [Service::S3, Service::Google, Service::Azure];
        let mut given = Self::default();
        for (name, value) in &self.0 {
            if services.iter().all(|&service| full_name(service, name).is_none()) {
                return Err(format!("there is no store setting {name:?}"));
            }
            given.0.extend(full_name(root.service, name).map(|name| (name, value.clone())));
        }
        let mut all = Self::of_environment(root.service);
        // These would otherwise win over the caller's, or be mixed with them.
        for (ours, theirs) in
            [("aws_endpoint", "aws_endpoint_url_s3"), ("aws_access_key_id", "aws_session_token")]
        {
            all.0.retain(|(name, _)| name != theirs || given.get(ours).is_none());
        }
        all.0.extend(given.0);
        all.check(root).map(|()| all)
    }

    fn of_environment(service: Service) -> Self {
        let is_for_service = |name: &str| match service {
            Service::S3 => name.starts_with("AWS_"),
            Service::Google => name.starts_with("GOOGLE_") || name == "SERVICE_ACCOUNT",
            Service::Azure => name.starts_with("AZURE_") || name == "IDENTITY_ENDPOINT",
            Service::Web => name == "AWS_ALLOW_HTTP",
        };
        let settings = std::env::vars_os().filter_map(|(name, value)| {
            let name =
                name.to_str().filter(|&name| is_for_service(name) || name == "ALLOW_HTTP")?;
            let value = value.into_string().ok().filter(|value| !value.is_empty())?;
            Some((full_name(service, &name.to_ascii_lowercase())?, value))
        });
        Self(settings.collect())
    }

    /// Finds the mistakes on which `object_store` would panic, or say only "builder error".
    fn check(&self, root: &Root) -> Result<(), String> {
        let is_document =
            |name: &str| name.ends_with("_certificate") || name.starts_with("google_s");
        for (name, value) in self.0.iter().filter(|(name, _)| !is_document(name)) {
            if value.contains(char::is_control) {
                return Err(format!("the setting {name} holds a line break or control character"));
            }
        }
        let is_on = |name: &str| {
            let value = self.get(name).unwrap_or_default().to_ascii_lowercase();
            ["1", "true", "on", "yes", "y"].contains(&value.as_str())
        };
        let endpoints = ENDPOINTS.iter().filter_map(|name| self.get(name));
        for endpoint in endpoints.chain((!root.is_bucket()).then_some(root.name.as_str())) {
            let url = Url::parse(endpoint).ok().filter(|_| !endpoint.contains(' '));
            match url.as_ref().map(Url::scheme) {
                Some("https") => {}
                Some("http") if is_on("allow_http") || is_on("azure_storage_use_emulator") => {}
                Some("http") => return Err("http:// is not encrypted; to allow it, set ALLOW_HTTP=true or the setting allow_http".into()),
                _ => return Err("the endpoint must be a URL that starts with https:// or http://".into()),
            }
        }
        self.retries().map(drop)
    }

    fn retries(&self) -> Result<RetryConfig, String> {
        let attempts = self.get(MAX_ATTEMPTS).unwrap_or("10").parse::<usize>().ok();
        let max_retries = attempts.and_then(|attempts| attempts.checked_sub(1));
        let max_retries = max_retries.ok_or("max_attempts must be a number from 1 up")?;
        Ok(RetryConfig { max_retries, ..RetryConfig::default() })
    }

    /// The values that no message may show.
    pub(super) fn secrets(&self) -> impl Iterator<Item = &str> {
        let is_secret = |name: &str| {
            ["key", "secret", "token"].iter().any(|word| name.contains(word))
                && !name.ends_with("_file")
        };
        let secrets = self.0.iter().filter(move |setting| is_secret(&setting.0));
        secrets.map(|setting| setting.1.as_str())
    }

    pub(super) fn connect(&self, root: &Root) -> Result<Box<dyn ObjectStore>, String> {
        // This fails, harmlessly, if the program has chosen its own.
        #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds quickly")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        macro_rules! build {
            ($builder:ty, $name_root:ident) => {{
                let mut builder = <$builder>::new().with_retry(self.retries()?);
                for (name, value) in &self.0 {
                    if let Ok(key) = name.parse() {
                        builder = builder.with_config(key, value);
                    }
                }
                let built = builder.$name_root(&root.name).build();
                Box::new(built.map_err(|error| super::failure::describe(&error))?)
            }};
        }
        Ok(match root.service {
            Service::S3 => build!(AmazonS3Builder, with_bucket_name),
            Service::Google => build!(GoogleCloudStorageBuilder, with_bucket_name),
            Service::Azure => build!(MicrosoftAzureBuilder, with_container_name),
            Service::Web => build!(HttpBuilder, with_url),
        })
    }
}

/// The one name of a setting that has several, if this service knows it.
fn full_name(service: Service, name: &str) -> Option<String> {
    fn parsed<K: std::str::FromStr + AsRef<str>>(name: &str) -> Option<String> {
        name.parse::<K>().ok().map(|key| key.as_ref().to_owned())
    }
    let prefixes = ["aws_", "google_", "azure_"];
    let bare = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
    match service {
        _ if bare == MAX_ATTEMPTS => Some(MAX_ATTEMPTS.into()),
        Service::S3 => parsed::<AmazonS3ConfigKey>(name),
        Service::Google if name == "endpoint" => parsed::<GoogleConfigKey>("base_url"),
        Service::Google => parsed::<GoogleConfigKey>(name),
        Service::Azure => parsed::<AzureConfigKey>(name),
        Service::Web => parsed::<ClientConfigKey>(bare),
    }
}

/// Shows no value, as it may be a credential.
impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.iter().map(|setting| &setting.0)).finish()
    }
}
