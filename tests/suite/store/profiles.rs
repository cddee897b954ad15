//! Which credentials and region a request gets, of the caller's, the environment's and a profile's.

use std::fs;
use std::path::Path;

use super::scripted::{Reply, Server};
use super::storage;
use crate::support::{assert_fails, child};

const CREDENTIALS: &str = "\
[default]
aws_access_key_id = default-id
aws_secret_access_key = default-secret

# aws_access_key_id = commented-id
[work] ; a remark
aws_access_key_id=work-id # another
aws_secret_access_key = work/secret=
aws_session_token = work-token
";

const CONFIG: &str = "\
[profile work]
region = eu-north-1
s3 =
  region = nested
[profile inline]
aws_access_key_id = inline-id
aws_secret_access_key = inline-secret
[profile sso]
sso_session = company
";

const KEYS: &str = "AWS_ACCESS_KEY_ID=env-id AWS_SECRET_ACCESS_KEY=env-secret";

/// What a metadata service says of the machine's role.
const ROLE: &str = r#"{"AccessKeyId": "machine-id", "SecretAccessKey": "machine-secret",
    "Token": "machine-token", "Expiration": "2100-01-01T00:00:00Z"}"#;

/// The key id, the region and the session token of a request with these settings.
fn signer(settings: &[(&str, &str)]) -> vlcc::Result<String> {
    let server = Server::start(|_| Reply::new(404, ""));
    let metadata = Server::start(|request| match request.path().ends_with("/role") {
        true => Reply::new(200, ROLE),
        false => Reply::new(200, "role"),
    });
    let loopback = [("endpoint", &*server.origin), ("metadata_endpoint", &metadata.origin)];
    storage(&[settings, &loopback].concat()).size("s3://b/a")?;
    let request = &server.log()[0];
    let scope: Vec<_> = request.header("authorization").unwrap().split(['=', '/']).collect();
    let token = request.header("x-amz-security-token").unwrap_or("-");
    Ok(format!("{} {} {token}", scope[1], scope[3]))
}

#[test]
fn a_profile_gives_what_the_caller_and_the_environment_do_not() {
    if let Some(expected) = child::argument() {
        assert_eq!(signer(&[]).unwrap(), expected);
        assert_eq!(signer(&[("profile", "inline"), ("region", "r")]).unwrap(), "inline-id r -");
        let keys = [("access_key_id", "id"), ("secret_access_key", "secret"), ("region", "r")];
        assert_eq!(signer(&keys).unwrap(), "id r -");
        assert_fails(signer(&[("profile", "none")]), "InvalidInput", "no AWS profile \"none\" in");
        return assert_fails(signer(&[("profile", "sso")]), "InvalidInput", "uses sso_session");
    }
    let home = tempfile::tempdir().unwrap();
    fs::create_dir(home.path().join(".aws")).unwrap();
    fs::write(home.path().join(".aws/credentials"), CREDENTIALS).unwrap();
    fs::write(home.path().join(".aws/config"), CONFIG).unwrap();
    fs::write(home.path().join("other"), CREDENTIALS.replace("-id", "-other")).unwrap();
    for (variables, expected) in [
        ("", "default-id us-east-1 -"),
        ("AWS_SESSION_TOKEN=stale", "default-id us-east-1 -"),
        ("AWS_PROFILE=work", "work-id eu-north-1 work-token"),
        ("AWS_DEFAULT_PROFILE=work", "work-id eu-north-1 work-token"),
        ("AWS_PROFILE=work AWS_DEFAULT_REGION=mine", "work-id mine work-token"),
        ("AWS_SHARED_CREDENTIALS_FILE=~/other", "default-other us-east-1 -"),
        (&format!("AWS_PROFILE=work {KEYS}"), "env-id eu-north-1 -"),
        (&format!("AWS_PROFILE=none {KEYS}"), "env-id us-east-1 -"),
    ] {
        run_in(home.path(), variables, expected);
    }
}

/// Runs the present test in a process that has no other AWS settings than these.
fn run_in(home: &Path, variables: &str, expected: &str) {
    let mut command = child::command("", expected);
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("AWS_")) {
        command.env_remove(name);
    }
    command.envs(variables.split(' ').filter_map(|variable| variable.split_once('=')));
    let output = command.env("HOME", home).output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(report.contains(" 1 passed"), "{variables}, {expected}: {output:?}");
}

/// A home folder whose default profile has these entries in each of the two files.
fn home_with(config: &str, credentials: &str) -> tempfile::TempDir {
    let home = tempfile::tempdir().unwrap();
    fs::create_dir(home.path().join(".aws")).unwrap();
    for (file, entries) in [(".aws/config", config), (".aws/credentials", credentials)] {
        fs::write(home.path().join(file), format!("[default]\n{entries}\n")).unwrap();
    }
    home
}

#[test]
fn the_default_profile_counts_for_each_setting_and_never_yields_to_the_machine() {
    if let Some(expected) = child::argument() {
        return match expected.strip_prefix("refused: ") {
            Some(words) => assert_fails(signer(&[]), "InvalidInput", words),
            None => assert_eq!(signer(&[]).unwrap(), expected),
        };
    }
    let keys = "aws_access_key_id = id\naws_secret_access_key = secret";
    let role = "role_arn = arn\nsource_profile = other";
    for (config, credentials, variables, expected) in [
        ("region = eu-west-3", "", KEYS, "env-id eu-west-3 -"),
        ("region = eu-west-3\nsso_session = s", "", KEYS, "env-id eu-west-3 -"),
        ("region = eu-west-3", "", "", "machine-id eu-west-3 machine-token"),
        ("aws_session_token = other\nlogin_session = s", keys, "", "id us-east-1 -"),
        ("login_session = s", "", "", "refused: \"default\" uses login_session"),
        ("sso_session = s", "", "", "refused: uses sso_session"),
        ("sso_role_name = r", keys, "", "refused: uses sso_role_name"),
        ("credential_process = p", "", "", "refused: uses credential_process"),
        (role, keys, "", "refused: uses source_profile"),
        ("role_arn = arn", "", "", "refused: uses role_arn"),
        ("web_identity_token_file = f", "", "", "refused: set AWS_ROLE_ARN"),
        ("", "", "AWS_EC2_METADATA_DISABLED=true", "refused: there are no credentials"),
        ("", "", "AWS_CONTAINER_CREDENTIALS_FULL_URI=http://127.0.0.1", "refused: only with"),
    ] {
        run_in(home_with(config, credentials).path(), variables, expected);
    }
}

#[test]
fn the_default_profile_gives_an_endpoint_and_attempts_to_keys_from_elsewhere() {
    if child::argument().is_some() {
        // A request that missed the endpoint would end at this proxy, and not at Amazon.
        let proxy = Server::start(|_| Reply::new(403, ""));
        let settings = [("proxy_url", &*proxy.origin), ("proxy_excludes", "127.0.0.1")];
        return assert_fails(storage(&settings).size("s3://b/a"), "Io", "attempt 2 of 2");
    }
    let server = Server::start(|_| Reply::new(503, ""));
    let config = format!("endpoint_url = {}\nmax_attempts = 2", server.origin);
    run_in(home_with(&config, "").path(), KEYS, "");
    assert_eq!(server.log().len(), 2);
}
