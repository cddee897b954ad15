//! Joins the caller's settings with the environment's and a profile's.

use super::address::{Root, Service};
use super::aws;
use super::settings::{Settings, full_name};

impl Settings {
    /// These over the environment's over a profile's, for one store and under their full names.
    pub fn resolved(&self, root: &Root) -> Result<Self, String> {
        let services = [Service::S3, Service::Google, Service::Azure];
        let mut given = Self::default();
        for (name, value) in &self.values {
            if services.iter().all(|&service| full_name(service, name).is_none()) {
                return Err(format!("there is no store setting {name:?}"));
            }
            given.values.extend(full_name(root.service, name).map(|name| (name, value.clone())));
        }
        let mut all = Self::of_environment(root.service);
        match root.service {
            Service::S3 => all = aws::resolve(given, all)?,
            _ => all.values.extend(given.values),
        }
        if root.service == Service::Web {
            all.headers = self.headers.clone();
        }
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
        Self { values: settings.collect(), headers: Vec::new() }
    }
}
