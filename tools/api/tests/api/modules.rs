//! A crate's modules, and where a name in one of them leads.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use syn::{Ident, Item, UseTree};

/// Names from the crate's root down.
pub type Route = Vec<String>;

#[derive(Default)]
pub struct Modules(pub BTreeMap<Route, Vec<Item>>);

impl Modules {
    pub fn read(root: &Path) -> Self {
        let mut modules = Self::default();
        modules.add(parse(root), root.parent().unwrap(), Vec::new());
        modules
    }

    fn add(&mut self, mut items: Vec<Item>, folder: &Path, route: Route) {
        for item in &mut items {
            let Item::Mod(module) = item else { continue };
            let inner = folder.join(module.ident.to_string());
            let items = match module.content.take() {
                Some((_, items)) => items,
                None if inner.join("mod.rs").exists() => parse(&inner.join("mod.rs")),
                None => parse(&inner.with_extension("rs")),
            };
            self.add(items, &inner, extended(&route, &module.ident));
        }
        self.0.insert(route, items);
    }

    /// Where `path`, as written in `module`, is defined. `None` outside the crate.
    pub fn resolve(&self, module: &Route, path: &[String]) -> Option<Route> {
        path.iter().try_fold(module.clone(), |mut at, name| match name.as_str() {
            "crate" => Some(Vec::new()),
            "self" => Some(at),
            "super" => at.pop().map(|_| at),
            _ => {
                let items = self.0.get(&at)?;
                if items.iter().filter_map(name_of).any(|own| own == name) {
                    return Some(extended(&at, name));
                }
                let mut all = items.iter().flat_map(imports);
                let (_, path) = all.find(|(alias, path)| alias == name && path[0] != *name)?;
                self.resolve(&at, &path)
            }
        })
    }

    pub fn item(&self, route: &[String]) -> &Item {
        let (name, module) = route.split_last().unwrap();
        self.0[module].iter().find(|item| name_of(item).is_some_and(|own| own == name)).unwrap()
    }
}

fn parse(file: &Path) -> Vec<Item> {
    syn::parse_file(&fs::read_to_string(file).unwrap()).unwrap().items
}

pub fn extended(route: &[String], name: &impl ToString) -> Route {
    route.iter().cloned().chain([name.to_string()]).collect()
}

pub fn name_of(item: &Item) -> Option<&Ident> {
    Some(match item {
        Item::Const(item) => &item.ident,
        Item::Enum(item) => &item.ident,
        Item::Fn(item) => &item.sig.ident,
        Item::Mod(item) => &item.ident,
        Item::Static(item) => &item.ident,
        Item::Struct(item) => &item.ident,
        Item::Trait(item) => &item.ident,
        Item::Type(item) => &item.ident,
        _ => return None,
    })
}

/// Each name that a `use` brings in, with its path. A glob is called `*`.
pub fn imports(item: &Item) -> Vec<(String, Route)> {
    fn flatten(tree: &UseTree, above: &[String]) -> Vec<(String, Route)> {
        match tree {
            UseTree::Path(path) => flatten(&path.tree, &extended(above, &path.ident)),
            UseTree::Name(name) if name.ident == "self" => {
                vec![(above[above.len() - 1].clone(), above.to_vec())]
            }
            UseTree::Name(name) => vec![(name.ident.to_string(), extended(above, &name.ident))],
            UseTree::Rename(name) => vec![(name.rename.to_string(), extended(above, &name.ident))],
            UseTree::Glob(_) => vec![("*".into(), extended(above, &"*"))],
            UseTree::Group(all) => all.items.iter().flat_map(|tree| flatten(tree, above)).collect(),
        }
    }
    if let Item::Use(item) = item { flatten(&item.tree, &[]) } else { Vec::new() }
}
