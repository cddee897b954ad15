//! A glob, matched one name at a time, so that a walk enters only the folders that can match.

use glob::Pattern;

pub fn is_glob(text: &str) -> bool {
    text.contains(['*', '?', '['])
}

enum Part {
    /// `**`
    AnyFolders,
    /// A pattern matches a hidden name only if it starts as one itself.
    Name { pattern: Pattern, matches_hidden: bool },
}

/// The names on a path. All that lies beneath a matching folder matches too.
pub struct Glob {
    parts: Vec<Part>,
}

/// How many parts a path may have matched so far.
pub type Progress = Vec<usize>;

impl Glob {
    /// The empty text matches everything.
    pub fn new(text: &str) -> Self {
        let names = text.split('/').filter(|name| !matches!(*name, "" | "."));
        // After a last slash, only what is in a folder matches.
        let names = names.chain(text.ends_with('/').then_some("*"));
        Self { parts: names.map(Part::new).collect() }
    }

    pub fn start(&self) -> Progress {
        self.with_skips(vec![0])
    }

    /// The progress after one more name. It is empty where nothing can match any more.
    pub fn step(&self, progress: &[usize], name: &str, is_folder: bool) -> Progress {
        // A folder such as `_id=1` holds rows, though it starts with `_`.
        let is_key = is_folder && name.contains('=');
        let is_shown = !(name.starts_with('.') || (name.starts_with('_') && !is_key));
        let next = progress.iter().filter_map(|&at| match self.parts.get(at) {
            None | Some(Part::AnyFolders) => is_shown.then_some(at),
            Some(Part::Name { pattern, matches_hidden }) => {
                ((is_shown || *matches_hidden) && pattern.matches(name)).then_some(at + 1)
            }
        });
        self.with_skips(next.collect())
    }

    fn with_skips(&self, mut progress: Progress) -> Progress {
        for (at, part) in self.parts.iter().enumerate() {
            if matches!(part, Part::AnyFolders) && progress.contains(&at) {
                progress.push(at + 1);
            }
        }
        progress.sort_unstable();
        progress.dedup();
        progress
    }

    /// [`Self::names_file`] for a whole path, with slashes.
    pub fn matches(&self, path: &str) -> Option<bool> {
        let mut folders = path.split('/').filter(|name| !name.is_empty());
        let file = folders.next_back()?;
        self.names_file(
            &folders.fold(self.start(), |at, folder| self.step(&at, folder, true)),
            file,
        )
    }

    /// `None` if a file does not match; else whether the glob names it, rather than a folder above.
    pub fn names_file(&self, progress: &[usize], name: &str) -> Option<bool> {
        let end = self.parts.len();
        let before_last = progress.iter().copied().filter(|&at| at + 1 == end);
        let is_named = matches!(self.parts.last(), Some(Part::Name { .. }))
            && !self.step(&Vec::from_iter(before_last), name, false).is_empty();
        let is_beneath = progress.contains(&end) && !self.step(&[end], name, false).is_empty();
        (is_named || is_beneath).then_some(is_named)
    }
}

impl Part {
    fn new(name: &str) -> Self {
        if name == "**" {
            return Self::AnyFolders;
        }
        let mut single = name.to_owned();
        while single.contains("**") {
            single = single.replace("**", "*");
        }
        // As in a shell, a bracket that is not closed stands for itself.
        let pattern = Pattern::new(&single).or_else(|_| Pattern::new(&single.replace('[', "[[]")));
        Self::Name {
            pattern: pattern.unwrap_or_default(),
            matches_hidden: name.starts_with(['.', '_']),
        }
    }
}
