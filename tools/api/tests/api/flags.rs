//! The subcommands and flags, a line each.

use std::collections::BTreeSet;

use clap::{Arg, Command};

pub fn list(mut command: Command) -> BTreeSet<String> {
    command.build();
    let mut lines = BTreeSet::new();
    add(&command, command.get_name(), &mut lines);
    lines
}

fn add(command: &Command, path: &str, lines: &mut BTreeSet<String>) {
    lines.insert(path.to_owned());
    lines.extend(command.get_arguments().map(|argument| format!("{path} {}", describe(argument))));
    for inner in command.get_subcommands().filter(|inner| inner.get_name() != "help") {
        for name in inner.get_name_and_visible_aliases() {
            add(inner, &format!("{path} {name}"), lines);
        }
    }
}

fn describe(argument: &Arg) -> String {
    let mut parts = vec![argument.to_string()];
    parts.extend(argument.get_index().map(|index| format!("position {index}")));
    parts.extend(argument.get_short().map(|short| format!("-{short}")));
    parts
        .extend(argument.get_all_aliases().into_iter().flatten().map(|alias| format!("--{alias}")));
    parts.extend(argument.is_required_set().then(|| "required".into()));
    if argument.get_action().takes_values() {
        let values = argument.get_possible_values();
        let values: Vec<_> = values.iter().flat_map(|value| value.get_name_and_aliases()).collect();
        parts.extend((!values.is_empty()).then(|| values.join("|")));
        let defaults = argument.get_default_values().iter();
        parts.extend(defaults.map(|value| format!("default {}", value.display())));
    }
    parts.join("; ")
}
