//! The order of a folder's files: by bytes, unless that goes against their numbers.

use std::cmp::Ordering;
use std::path::MAIN_SEPARATOR;

/// In the number of a shard that we name.
pub const DIGITS: usize = 5;

const SEPARATORS: [char; 2] = ['/', MAIN_SEPARATOR];

/// The byte order of paths, the same on every system.
pub fn by_bytes(first: &str, second: &str) -> Ordering {
    match MAIN_SEPARATOR {
        '/' => first.cmp(second),
        other => first.replace(other, "/").cmp(&second.replace(other, "/")),
    }
}

/// Sorts by bytes, or by numbers if bytes would put a greater number straight before a smaller.
pub fn sort(files: &mut [String]) {
    files.sort_unstable_by(|first, second| by_bytes(first, second));
    if files.windows(2).any(|pair| has_greater_number(&pair[0], &pair[1])) {
        // The folders that all share decide nothing, and are most of each path.
        let (first, last) = (&files[0], &files[files.len() - 1]);
        let same = first.bytes().zip(last.bytes()).take_while(|(a, b)| a == b).count();
        let start =
            first.as_bytes()[..same].iter().rposition(|&it| it == b'/').map_or(0, |at| at + 1);
        let is_appended = appended(files);
        let with_key = |(file, is_appended): (&mut String, bool)| {
            let key = match is_appended {
                // No byte of UTF-8 is this large. The names then decide among the appended files.
                true => [numeric_key(folder_of(&file[start..])), vec![u8::MAX]].concat(),
                false => numeric_key(&file[start..]),
            };
            (key, std::mem::take(file))
        };
        let mut keyed = Vec::from_iter(files.iter_mut().zip(is_appended).map(with_key));
        keyed.sort_unstable();
        files.iter_mut().zip(keyed).for_each(|(file, (_, name))| *file = name);
    }
}

/// With its last separator.
fn folder_of(file: &str) -> &str {
    file.rfind(SEPARATORS).map_or("", |end| &file[..=end])
}

/// Which of some files in byte order were appended to their folders. An append names its shards
/// after what is last in bytes, as `part-9_00000.vlcc`, and those must also follow `part-10.vlcc`.
fn appended(files: &[String]) -> Vec<bool> {
    fn stem(file: &str) -> Option<&str> {
        let (stem, number) = file.strip_suffix(".vlcc")?.rsplit_once('_')?;
        (number.len() == DIGITS && number.bytes().all(|it| it.is_ascii_digit())).then_some(stem)
    }
    let mut is_appended = vec![false; files.len()];
    for at in 1..files.len() {
        let (Some(own), before) = (stem(&files[at]), &files[at - 1]) else { continue };
        let is_rest =
            |rest: &str| rest.starts_with(SEPARATORS) || rest.eq_ignore_ascii_case(".vlcc");
        is_appended[at] = before.strip_prefix(own).is_some_and(is_rest)
            || (is_appended[at - 1] && stem(before) == Some(own));
    }
    // A file that others follow in its folder keeps its place among them.
    for at in (1..files.len()).rev() {
        let folder = folder_of(&files[at - 1]);
        let is_followed = files[at].starts_with(folder)
            && !(is_appended[at] && folder_of(&files[at]).len() == folder.len());
        is_appended[at - 1] &= !is_followed;
    }
    is_appended
}

/// Bytes that sort as a path does, but with each run of digits compared as a number.
fn numeric_key(path: &str) -> Vec<u8> {
    let (path, mut key) = (path.replace(MAIN_SEPARATOR, "/"), Vec::new());
    for word in
        path.as_bytes().chunk_by(|a, b| a.is_ascii_alphanumeric() && b.is_ascii_alphanumeric())
    {
        let has_numbers = !is_hash(word);
        for run in word.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
            if has_numbers && run[0].is_ascii_digit() {
                let number = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
                key.push(b'0');
                key.extend((number.len() as u16).to_be_bytes());
                key.extend(number);
                // Equal numbers keep the order that their leading zeros give them.
                key.extend(run);
                key.push(0);
            } else {
                key.extend(run);
            }
        }
    }
    key
}

/// The digits in a hash or a UUID count nothing.
fn is_hash(word: &[u8]) -> bool {
    word.len() >= 8
        && word.iter().all(u8::is_ascii_hexdigit)
        && !word.iter().all(u8::is_ascii_digit)
}

/// Whether two names first differ in a number, and that of `first` is the greater.
fn has_greater_number(first: &str, second: &str) -> bool {
    let (first, second) = (first.as_bytes(), second.as_bytes());
    let run = |name: &[u8], at: usize, is_part: fn(&u8) -> bool| {
        let before = name[..at].iter().rev().take_while(|byte| is_part(byte)).count();
        at - before..at + name[at..].iter().take_while(|byte| is_part(byte)).count()
    };
    let at = first.iter().zip(second).take_while(|(a, b)| a == b).count();
    let number = |name: &[u8]| {
        let word = &name[run(name, at, u8::is_ascii_alphanumeric)];
        let digits = str::from_utf8(&name[run(name, at, u8::is_ascii_digit)]).ok()?;
        digits.parse::<u128>().ok().filter(|_| !is_hash(word))
    };
    number(first).zip(number(second)).is_some_and(|(first, second)| first > second)
}
