//! The settings that a profile has in the shared files of the AWS tools.

use std::io::ErrorKind;
use std::path::PathBuf;

use super::settings::Settings;
use crate::source::local_path;

const KEY_ID: &str = "aws_access_key_id";
/// The entries that we take, and the settings that they become.
const CREDENTIALS: [(&str, &str); 6] = [
    (KEY_ID, KEY_ID),
    ("aws_secret_access_key", "aws_secret_access_key"),
    ("aws_session_token", "aws_session_token"),
    ("web_identity_token_file", "aws_web_identity_token_file"),
    ("role_arn", "aws_role_arn"),
    ("role_session_name", "aws_role_session_name"),
];
/// Ways to get credentials that need the AWS tools.
const UNSUPPORTED: [&str; 5] =
    ["source_profile", "credential_source", "credential_process", "sso_session", "sso_start_url"];

pub fn is_credential(setting: &str) -> bool {
    CREDENTIALS.iter().any(|credential| credential.1 == setting)
}

/// Adds what the profile has and `settings` lack. A profile that nobody named counts only if there
/// are no credentials but its own.
pub fn complete(mut settings: Settings) -> Result<Settings, String> {
    let is_set = |name: &str| settings.get(name).is_some();
    let has_keys = is_set(KEY_ID) || is_set("aws_secret_access_key");
    let needs_keys = !has_keys && !settings.switch("aws_skip_signature")?.unwrap_or(false);
    let has_token = is_set("aws_web_identity_token_file");
    let named = settings.get("profile").map(str::to_owned);
    if named.is_none() && (!needs_keys || has_token) {
        return Ok(settings);
    }
    let name = named.as_deref().unwrap_or("default");
    let profile = match read(&settings, name) {
        Ok(profile) if named.is_some() || profile.get(KEY_ID).is_some() => profile,
        Err(why) if named.is_some() && needs_keys && !has_token => return Err(why),
        _ => return Ok(settings),
    };
    if needs_keys {
        match UNSUPPORTED.iter().find(|entry| profile.get(entry).is_some()) {
            Some(_) if named.is_none() || has_token => return Ok(settings),
            Some(entry) => {
                return Err(format!(
                    "the AWS profile {name:?} uses {entry}, which is not supported; put its keys in \
                     the environment, as `aws configure export-credentials --format env` prints them"
                ));
            }
            None => {}
        }
        for (entry, setting) in CREDENTIALS {
            profile.get(entry).inspect(|&value| settings.set(setting, value.into()));
        }
    }
    for (entry, setting, rival) in [
        ("region", "aws_region", "aws_default_region"),
        ("s3.endpoint_url", "aws_endpoint", "aws_endpoint_url_s3"),
        ("endpoint_url", "aws_endpoint", "aws_endpoint_url_s3"),
    ] {
        if let (Some(value), None) = (profile.get(entry), settings.get(rival)) {
            settings = settings.or_default(setting, value);
        }
    }
    Ok(settings)
}

fn read(settings: &Settings, name: &str) -> Result<Settings, String> {
    let path = |setting, usual| -> PathBuf {
        local_path(settings.get(setting).unwrap_or(usual).as_ref()).into()
    };
    let text = |path: &PathBuf| match std::fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(String::new()),
        Err(error) => Err(format!("cannot read {}: {error}", path.display())),
        Ok(bytes) => Ok(String::from_utf8_lossy(&bytes).into_owned()),
    };
    let config_path = path("config_file", "~/.aws/config");
    let keys_path = path("shared_credentials_file", "~/.aws/credentials");
    let (config, keys) = (text(&config_path)?, text(&keys_path)?);
    // Later entries win.
    let mut profile = Settings::default();
    let found = [
        name == "default" && add_section(&config, name, &mut profile),
        add_section(&config, &format!("profile {name}"), &mut profile),
        add_section(&keys, name, &mut profile),
    ];
    if let Some(services) = profile.get("services") {
        add_section(&config, &format!("services {services}"), &mut profile);
    }
    let (keys, config) = (keys_path.display(), config_path.display());
    let absent = || format!("there is no AWS profile {name:?} in {keys} or {config}");
    found.contains(&true).then_some(profile).ok_or_else(absent)
}

/// Tells whether the text has that section. Entries indented under `s3 =` are called `s3.name`.
fn add_section(text: &str, wanted: &str, entries: &mut Settings) -> bool {
    let (mut is_found, mut is_inside) = (false, false);
    let mut group: Option<(&str, usize)> = None;
    for line in text.trim_start_matches('\u{feff}').lines() {
        let (indent, line) = (line.len() - line.trim_start().len(), line.trim());
        if let Some((title, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            let words = title.split_whitespace().map(|word| word.trim_matches('"'));
            (is_inside, group) = (words.eq(wanted.split_whitespace()), None);
            is_found |= is_inside;
        } else if is_inside
            && !line.starts_with(['#', ';'])
            && let Some((name, value)) = line.split_once(['=', ':'])
        {
            let value =
                [" #", " ;"].iter().fold(value, |v, sign| v.split(sign).next().unwrap_or(v));
            let (name, value) = (name.trim(), value.trim());
            group = group.filter(|&(_, depth)| indent > depth);
            match group {
                Some((group, _)) => entries.set(&format!("{group}.{name}"), value.into()),
                None if value.is_empty() => group = Some((name, indent)),
                None => entries.set(name, value.into()),
            }
        }
    }
    is_found
}
