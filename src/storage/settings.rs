//! A store's settings, from the environment and from the caller.

use std::str::FromStr;
use std::time::Duration;

use object_store::ClientConfigKey;
use object_store::aws::AmazonS3ConfigKey;
use object_store::azure::AzureConfigKey;
use object_store::gcp::GoogleConfigKey;
use url::Url;

use super::address::{Root, Service};

/// Our settings beside those of `object_store`.
const OURS: [&str; 2] = ["max_attempts", "part_bytes"];
const OURS_FOR_S3: [&str; 7] = [
    "profile",
    "default_profile",
    "shared_credentials_file",
    "config_file",
    "ignore_configured_endpoint_urls",
    "ec2_metadata_disabled",
    "ec2_metadata_service_endpoint",
];
const ENDPOINTS: [&str; 4] =
    ["aws_endpoint", "aws_endpoint_url_s3", "google_base_url", "azure_storage_endpoint"];
pub const NOT_ENCRYPTED: &str =
    "http:// is not encrypted; to allow it, set ALLOW_HTTP=true or the setting allow_http";

/// Names and values, of which later ones win. It has no `Debug`, as they may be credentials.
#[derive(Clone, Default, PartialEq)]
pub struct Settings {
    pub values: Vec<(String, String)>,
    pub headers: Vec<(String, String)>,
}

impl Settings {
    pub fn set(&mut self, name: &str, value: String) {
        self.values.push((name.to_ascii_lowercase(), value));
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.values.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Adds a setting, unless it is there.
    pub fn or_default(mut self, name: &str, value: &str) -> Self {
        if self.get(name).is_none() {
            self.set(name, value.into());
        }
        self
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.values.iter().rfind(|setting| setting.0 == name).map(|setting| setting.1.as_str())
    }

    fn parsed<T>(
        &self,
        name: &str,
        expected: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>, String> {
        let wrong = |text| format!("the setting {name} is {text:?}, but must be {expected}");
        self.get(name).map(|text| parse(text).ok_or_else(|| wrong(text))).transpose()
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>, String> {
        self.parsed(name, "a whole number", |text| text.parse().ok())
    }

    pub fn duration(&self, name: &str) -> Result<Option<Duration>, String> {
        self.parsed(name, "a time such as 30s", |text| humantime::parse_duration(text).ok())
    }

    pub fn switch(&self, name: &str) -> Result<Option<bool>, String> {
        self.parsed(name, "true or false", |text| match text.to_ascii_lowercase().as_str() {
            "1" | "true" | "on" | "yes" | "y" => Some(true),
            "0" | "false" | "off" | "no" | "n" => Some(false),
            _ => None,
        })
    }

    pub fn max_attempts(&self) -> Result<usize, String> {
        let positive = |text: &str| text.parse().ok().filter(|&attempts| attempts > 0);
        Ok(self.parsed("max_attempts", "a number from 1 up", positive)?.unwrap_or(10))
    }

    /// Finds the mistakes on which `object_store` would panic, or say only "builder error".
    pub fn check(&self, root: &Root) -> Result<(), String> {
        let is_document =
            |name: &str| name.ends_with("_certificate") || name.starts_with("google_s");
        for (name, value) in self.values.iter().filter(|(name, _)| !is_document(name)) {
            if value.contains(char::is_control) {
                return Err(format!("the setting {name} holds a line break or control character"));
            }
        }
        let is_on = |name| self.switch(name) == Ok(Some(true));
        let endpoints = ENDPOINTS.iter().filter_map(|name| self.get(name));
        for endpoint in endpoints.chain((!root.is_bucket()).then_some(root.name.as_str())) {
            let url = Url::parse(endpoint).ok().filter(|_| !endpoint.contains(' '));
            match url.as_ref().map(Url::scheme) {
                Some("https") => {}
                Some("http") if is_on("allow_http") || is_on("azure_storage_use_emulator") => {}
                Some("http") => return Err(NOT_ENCRYPTED.into()),
                _ => {
                    return Err(
                        "the endpoint must be a URL that starts with https:// or http://".into()
                    );
                }
            }
        }
        Ok(())
    }

    /// The values that no message may show.
    pub fn secrets(&self) -> impl Iterator<Item = &str> {
        let is_secret = |name: &str| {
            ["key", "secret", "token"].iter().any(|word| name.contains(word))
                && !name.ends_with("_file")
        };
        let secrets = self.pairs().filter(move |(name, _)| is_secret(name)).map(|(_, value)| value);
        // A server may repeat the token without the word before it.
        let words = self.headers.iter().flat_map(|(_, value)| value.rsplit([' ', ';', ',']));
        secrets.chain(words.filter(|word| !word.eq_ignore_ascii_case("bearer")))
    }
}

/// The one name of a setting that has several, if this service knows it.
pub fn full_name(service: Service, name: &str) -> Option<String> {
    fn parsed<K: FromStr + AsRef<str>>(name: &str) -> Option<String> {
        name.parse::<K>().ok().map(|key| key.as_ref().to_owned())
    }
    let prefixes = ["aws_", "google_", "azure_"];
    let bare = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
    match service {
        _ if OURS.contains(&bare) => Some(bare.into()),
        Service::S3 if OURS_FOR_S3.contains(&bare) => Some(bare.into()),
        Service::S3 => parsed::<AmazonS3ConfigKey>(name),
        Service::Google if name == "endpoint" => parsed::<GoogleConfigKey>("base_url"),
        Service::Google => parsed::<GoogleConfigKey>(name),
        Service::Azure => parsed::<AzureConfigKey>(name),
        Service::Web => parsed::<ClientConfigKey>(bare),
    }
}
