//! Tells URLs from paths, and makes them fit to print.

use std::borrow::Cow;
use std::path::Path;

use percent_encoding::percent_decode_str;

/// Whether a location starts with a scheme and `://`. One letter would be a drive.
pub fn is_url(location: &str) -> bool {
    location.split_once("://").is_some_and(|(scheme, _)| {
        scheme.len() > 1 && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric())
    })
}

/// A location without the parts of a URL that may hold credentials: the user and the query.
pub fn shown(location: &str) -> String {
    let Some((scheme, rest)) = location.split_once("://").filter(|_| is_url(location)) else {
        return location.to_owned();
    };
    let rest = rest.split('?').next().unwrap_or(rest);
    let host = rest.split('/').next().unwrap_or(rest);
    // A password may hold slashes, and then what follows the colon is no port.
    let is_cut = host.rsplit_once(':').is_some_and(|(_, port)| {
        !host.contains('@') && !host.ends_with(']') && port.parse::<u16>().is_err()
    });
    let user = if is_cut { rest } else { host }.rfind('@').map_or(0, |at| at + 1);
    format!("{scheme}://{}", &rest[user..])
}

/// The path that `~`, `~/…` or a `file:` URL stands for. Any other location, and a path that exists
/// as it is written, stays as it is.
pub fn local_path(location: &Path) -> Cow<'_, Path> {
    expanded(location, |path| path.symlink_metadata().is_ok())
}

/// [`local_path`] for a file that need not exist yet.
pub fn output_path(location: &Path) -> Cow<'_, Path> {
    expanded(location, |path| {
        let in_folder = path.parent().is_some_and(Path::is_dir);
        let is_escaped =
            path.file_name().is_some_and(|name| name.as_encoded_bytes().contains(&b'%'));
        path.symlink_metadata().is_ok() || (in_folder && !(is_escaped && path.is_absolute()))
    })
}

fn expanded(location: &Path, is_meant: impl Fn(&Path) -> bool) -> Cow<'_, Path> {
    let other = match location.strip_prefix("~") {
        Ok(rest) => std::env::home_dir().map(|home| home.join(rest)),
        Err(_) => location.to_str().and_then(file_url_path).map(|path| {
            let decoded = percent_decode_str(path).decode_utf8().ok();
            decoded.filter(|_| !is_meant(Path::new(path))).as_deref().unwrap_or(path).into()
        }),
    };
    other.filter(|_| !is_meant(location)).map_or(location.into(), Cow::Owned)
}

/// Hadoop and Spark write `file:/path`. A URL with another host is no local path.
fn file_url_path(url: &str) -> Option<&str> {
    let (_, rest) =
        url.split_once(':').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("file"))?;
    let path = rest.strip_prefix("//localhost").or(rest.strip_prefix("//")).unwrap_or(rest);
    let has_drive = cfg!(windows) && path.as_bytes().get(2) == Some(&b':');
    path.starts_with('/').then(|| &path[usize::from(has_drive)..])
}
