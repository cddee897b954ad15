//! Tells URLs from paths, and makes them fit to print.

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
