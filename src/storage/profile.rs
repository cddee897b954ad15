//! The settings that a profile has in the shared files of the AWS tools.

use std::io::ErrorKind;
use std::path::PathBuf;

use super::settings::Settings;
use crate::source::local_path;

/// A profile's entries. Keys are taken from one file alone, so the two are kept apart.
#[derive(Default)]
pub struct Profile {
    pub name: String,
    pub credentials_file: Settings,
    pub config_file: Settings,
}

impl Profile {
    /// The profile that the settings name, or else `default`, which need not exist.
    pub fn read(settings: &Settings) -> Result<Self, String> {
        let named = settings.get("profile").or(settings.get("default_profile"));
        let path = |setting, usual| -> PathBuf {
            local_path(settings.get(setting).unwrap_or(usual).as_ref()).into()
        };
        let text = |path: &PathBuf| match std::fs::read(path) {
            // A service often runs with a home folder that it may not enter.
            Err(error) if error.kind() == ErrorKind::NotFound || named.is_none() => {
                Ok(String::new())
            }
            Err(error) => Err(format!("cannot read {}: {error}", path.display())),
            Ok(bytes) => Ok(String::from_utf8_lossy(&bytes).into_owned()),
        };
        let config_path = path("config_file", "~/.aws/config");
        let keys_path = path("shared_credentials_file", "~/.aws/credentials");
        let (config, keys) = (text(&config_path)?, text(&keys_path)?);
        let name = named.unwrap_or("default");
        let mut profile = Self { name: name.into(), ..Self::default() };
        let found = [
            name == "default" && add_section(&config, name, &mut profile.config_file),
            add_section(&config, &format!("profile {name}"), &mut profile.config_file),
            add_section(&keys, name, &mut profile.credentials_file),
        ];
        if let Some(services) = profile.get("services") {
            add_section(&config, &format!("services {services}"), &mut profile.config_file);
        }
        if named.is_some() && !found.contains(&true) {
            let (keys, config) = (keys_path.display(), config_path.display());
            return Err(format!("there is no AWS profile {name:?} in {keys} or {config}"));
        }
        Ok(profile)
    }

    pub fn get(&self, entry: &str) -> Option<&str> {
        self.credentials_file.get(entry).or(self.config_file.get(entry))
    }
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
