//! Which credentials and region a request gets, of the caller's, the environment's and a profile's.

use std::fs;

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

/// The key id, the region and the session token of a request with these settings.
fn signer(settings: &[(&str, &str)]) -> vlcc::Result<String> {
    let server = Server::start(|_| Reply::new(404, ""));
    let loopback = [("endpoint", &*server.origin), ("metadata_endpoint", &server.origin)];
    storage(&[settings, &loopback].concat()).size("s3://b/a")?;
    let request = &server.log()[0];
    let scope: Vec<_> = request.header("authorization").unwrap().split(['=', '/']).collect();
    let token = request.header("x-amz-security-token").unwrap_or("-");
    Ok(format!("{} {} {token}", scope[1], scope[3]))
}

#[test]
fn a_profile_gives_what_the_caller_and_the_environment_do_not() {
    const KEYS: &str = "AWS_ACCESS_KEY_ID=env-id AWS_SECRET_ACCESS_KEY=env-secret";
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
        ("AWS_PROFILE=work", "work-id eu-north-1 work-token"),
        ("AWS_PROFILE=work AWS_DEFAULT_REGION=mine", "work-id mine work-token"),
        ("AWS_SHARED_CREDENTIALS_FILE=~/other", "default-other us-east-1 -"),
        (&format!("AWS_PROFILE=work {KEYS}"), "env-id eu-north-1 -"),
        (&format!("AWS_PROFILE=none {KEYS}"), "env-id us-east-1 -"),
    ] {
        let mut command = child::command("", expected);
        for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("AWS_")) {
            command.env_remove(name);
        }
        command.envs(variables.split(' ').filter_map(|variable| variable.split_once('=')));
        let output = command.env("HOME", home.path()).output().unwrap();
        let report = String::from_utf8_lossy(&output.stdout);
        assert!(report.contains(" 1 passed"), "{variables}: {output:?}");
    }
}
