//! S3's settings, each found by itself and in the order in which the AWS tools look for it.

use super::profile::Profile;
use super::settings::Settings;

const KEYS: [&str; 3] = ["aws_access_key_id", "aws_secret_access_key", "aws_session_token"];
/// Entries of a profile. With `aws_` in front, they are settings.
const WEB_IDENTITY: [&str; 3] = ["web_identity_token_file", "role_arn", "role_session_name"];
const ENDPOINTS: [&str; 2] = ["aws_endpoint_url_s3", "aws_endpoint"];
const IGNORE_ENDPOINTS: &str = "ignore_configured_endpoint_urls";

const EXPORT: &str = "put keys in the environment, as `aws configure export-credentials --format \
                      env` prints them, or set AWS_SKIP_SIGNATURE=true for a public bucket";

/// The caller's settings over the environment's over a profile's.
pub fn resolve(given: Settings, mut all: Settings) -> Result<Settings, String> {
    // These would otherwise win over the caller's, or be mixed with them.
    let is_given = |name| given.get(name).is_some();
    all.values.retain(|(name, _)| match name.as_str() {
        name if is_given("profile") && is_credential(name) => false,
        "aws_endpoint_url_s3" => !is_given("aws_endpoint"),
        "aws_region" => !is_given("aws_default_region"),
        "aws_session_token" => !is_given("aws_access_key_id"),
        _ => true,
    });
    all.values.extend_from_slice(&given.values);

    let has_keys = KEYS[..2].iter().any(|name| all.get(name).is_some());
    let needs_keys = !has_keys && all.switch("aws_skip_signature")? != Some(true);
    let profile = match Profile::read(&all) {
        Err(why) if needs_keys && all.get("aws_web_identity_token_file").is_none() => Err(why),
        profile => Ok(profile.unwrap_or_default()),
    }?;
    for (entry, setting, rival) in [
        ("region", "aws_region", "aws_default_region"),
        ("s3.endpoint_url", "aws_endpoint", "aws_endpoint_url_s3"),
        ("endpoint_url", "aws_endpoint", "aws_endpoint_url_s3"),
        ("max_attempts", "max_attempts", ""),
        (IGNORE_ENDPOINTS, IGNORE_ENDPOINTS, ""),
        ("ec2_metadata_service_endpoint", "aws_metadata_endpoint", ""),
    ] {
        // `object_store` has another name than the AWS tools for the last of these.
        let value = all.get(entry).or(profile.get(entry)).map(str::to_owned);
        if let (Some(value), None) = (value, all.get(rival)) {
            all = all.or_default(setting, &value);
        }
    }
    if all.switch(IGNORE_ENDPOINTS)? == Some(true) {
        let is_kept = |setting: &_| given.values.contains(setting);
        all.values.retain(|setting| !ENDPOINTS.contains(&&*setting.0) || is_kept(setting));
    }
    if needs_keys { with_credentials(all, &profile) } else { Ok(all) }
}

fn is_credential(setting: &str) -> bool {
    KEYS.contains(&setting) || WEB_IDENTITY.contains(&setting.trim_start_matches("aws_"))
}

/// Goes through botocore's chain of providers. Where that would stop at one which we lack, this
/// fails, since going on would sign requests as someone else.
fn with_credentials(mut all: Settings, profile: &Profile) -> Result<Settings, String> {
    let refuse = |entries: &[&str]| match entries.iter().find(|it| profile.get(it).is_some()) {
        Some(entry) => Err(format!(
            "the AWS profile {:?} uses {entry}, which is not supported; {EXPORT}",
            profile.name
        )),
        None => Ok(()),
    };
    let with_keys = |mut all: Settings, file: &Settings| {
        all.values.retain(|(name, _)| !KEYS.contains(&name.as_str()));
        all.values.extend(file.values.iter().filter(|(name, _)| KEYS.contains(&&**name)).cloned());
        Ok(all)
    };

    if profile.get("role_arn").is_some() && profile.get("web_identity_token_file").is_none() {
        refuse(&["source_profile", "credential_source", "role_arn"])?;
    }
    for entry in WEB_IDENTITY {
        if let Some(value) = profile.get(entry) {
            all = all.or_default(&format!("aws_{entry}"), value);
        }
    }
    match (all.get("aws_web_identity_token_file"), all.get("aws_role_arn")) {
        (Some(_), Some(_)) => return Ok(all),
        (Some(_), None) => return Err("a web identity needs a role: set AWS_ROLE_ARN".into()),
        (None, _) => {}
    }
    refuse(&["sso_account_id", "sso_role_name"])?;
    if profile.credentials_file.get(KEYS[0]).is_some() {
        return with_keys(all, &profile.credentials_file);
    }
    refuse(&["login_session", "credential_process"])?;
    if profile.config_file.get(KEYS[0]).is_some() {
        return with_keys(all, &profile.config_file);
    }
    refuse(&["sso_session", "sso_start_url", "source_profile", "credential_source"])?;

    let has = |name: &str| all.get(&format!("aws_container_{name}")).is_some();
    match (has("credentials_relative_uri"), has("credentials_full_uri")) {
        (false, true) if !has("authorization_token_file") => Err(format!(
            "AWS_CONTAINER_CREDENTIALS_FULL_URI is supported only with \
             AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE; {EXPORT}"
        )),
        (false, false) if all.switch("ec2_metadata_disabled")? == Some(true) => {
            Err(format!("there are no credentials, and AWS_EC2_METADATA_DISABLED is set; {EXPORT}"))
        }
        _ => Ok(all),
    }
}
