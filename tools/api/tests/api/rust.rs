//! The library's exported items, a line each, from its sources. That needs no build, and no
//! nightly compiler.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{Attribute, ImplItem, Item, ItemImpl, ItemMacro, TraitItem, Type, Visibility};

use crate::modules::{Modules, Route, imports, name_of};

pub fn list(name: &str, root: &Path) -> BTreeSet<String> {
    let modules = Modules::read(root);
    let mut listing = Listing { modules: &modules, names: BTreeMap::new(), lines: BTreeSet::new() };
    listing.export(&Vec::new(), name);
    for (module, items) in &modules.0 {
        for item in items {
            match item {
                Item::Impl(block) => listing.add_impl(module, block),
                Item::Macro(definition) => listing.add_macro(module, definition),
                _ => {}
            }
        }
    }
    listing.lines
}

struct Listing<'a> {
    modules: &'a Modules,
    /// The public name of each exported item.
    names: BTreeMap<Route, String>,
    lines: BTreeSet<String>,
}

impl Listing<'_> {
    fn export(&mut self, module: &Route, prefix: &str) {
        for item in self.modules.0[module].iter().filter(|item| is_exported(item)) {
            let own = name_of(item).map(|name| (name.to_string(), vec![name.to_string()]));
            // A module of this name serves only the project's own tools.
            for (name, path) in
                imports(item).into_iter().chain(own).filter(|(name, _)| name != "internal")
            {
                let route = self.modules.resolve(module, &path);
                let route = route.unwrap_or_else(|| panic!("cannot follow {}", path.join("::")));
                let name = format!("{prefix}::{name}");
                if let Item::Use(export) = item
                    && !tidy(marks(&export.attrs)).is_empty()
                {
                    self.add(&name, marks(&export.attrs));
                }
                self.add_item(&route, &name);
                self.names.insert(route, name);
            }
        }
    }

    fn add(&mut self, name: &str, tokens: TokenStream) {
        self.lines.insert(format!("{name}: {}", tidy(tokens)));
    }

    fn add_item(&mut self, route: &Route, name: &str) {
        match self.modules.item(route) {
            Item::Mod(_) => self.export(route, name),
            Item::Struct(item) => {
                let (marks, generics) = (marks(&item.attrs), &item.generics);
                let is_open = item.fields.iter().all(|field| is_public(&field.vis));
                let rest = (!is_open).then(|| quote!(with private fields));
                self.add(name, quote!(#marks struct #generics #rest));
                for field in item.fields.iter().filter(|field| is_public(&field.vis)) {
                    let (field, kind) = (&field.ident, &field.ty);
                    self.add(name, quote!(field #field: #kind));
                }
            }
            Item::Enum(item) => {
                let (own, generics) = (marks(&item.attrs), &item.generics);
                self.add(name, quote!(#own enum #generics));
                for variant in &item.variants {
                    let (marks, variant_name) = (marks(&variant.attrs), &variant.ident);
                    let fields =
                        variant.fields.iter().map(|field| match (&field.ident, &field.ty) {
                            (Some(field), kind) => quote!(#field: #kind),
                            (None, kind) => quote!(#kind),
                        });
                    let fields = (!variant.fields.is_empty()).then(|| quote!((#(#fields),*)));
                    self.add(name, quote!(#marks variant #variant_name #fields));
                }
            }
            Item::Trait(item) => {
                let (generics, colon, above) =
                    (&item.generics, &item.colon_token, &item.supertraits);
                self.add(name, quote!(trait #generics #colon #above));
                for member in &item.items {
                    let TraitItem::Fn(method) = member else {
                        panic!("{name} has more than methods")
                    };
                    let need =
                        if method.default.is_some() { quote!(provided) } else { quote!(required) };
                    let signature = &method.sig;
                    self.add(name, quote!(#need #signature));
                }
            }
            Item::Type(syn::ItemType { generics, ty, .. }) => {
                self.add(name, quote!(type #generics = #ty));
            }
            Item::Const(syn::ItemConst { ty, .. }) => self.add(name, quote!(const #ty)),
            Item::Fn(item) => self.add(name, item.sig.to_token_stream()),
            _ => panic!("{name} is a kind of item that is not listed"),
        }
    }

    fn add_impl(&mut self, module: &Route, block: &ItemImpl) {
        let resolve = |path: &syn::Path| {
            let path: Route = path.segments.iter().map(|part| part.ident.to_string()).collect();
            self.modules.resolve(module, &path)
        };
        let implemented = block.trait_.as_ref().map(|(_, path, _)| path);
        let target =
            if let Type::Path(target) = &*block.self_ty { Some(&target.path) } else { None };
        // Of `impl From<Error> for ArrowError`, only the argument is ours.
        let words = words(quote!(#implemented)).into_iter().filter(|word| word != "self");
        let ours = target.and_then(resolve).into_iter();
        let ours = ours.chain(words.filter_map(|word| self.modules.resolve(module, &[word])));
        let ours = ours.filter(|route| !self.modules.0.contains_key(route));
        let names: Option<Vec<_>> = ours.map(|route| self.names.get(&route).cloned()).collect();
        let Some(name) = names.and_then(|names| names.into_iter().next()) else { return };

        let (marks_of_block, generics, target) =
            (marks(&block.attrs), &block.generics, &block.self_ty);
        let bounds = &generics.where_clause;
        if let Some(implemented) = implemented {
            let types = block.items.iter().filter(|item| matches!(item, ImplItem::Type(_)));
            let head = quote!(#marks_of_block impl #generics #implemented for #target #bounds);
            return self.add(&name, quote!(#head #(#types)*));
        }
        let is_plain = name.ends_with(&tidy(quote!(#target)));
        let head = (!is_plain).then(|| quote!(impl #generics #target #bounds:));
        for item in &block.items {
            let (marks, member) = match item {
                ImplItem::Fn(item) if is_public(&item.vis) => {
                    (marks(&item.attrs), item.sig.to_token_stream())
                }
                ImplItem::Const(syn::ImplItemConst { attrs, vis, ident, ty, .. })
                    if is_public(vis) =>
                {
                    (marks(attrs), quote!(const #ident: #ty))
                }
                _ => continue,
            };
            self.add(&name, quote!(#marks_of_block #marks #head #member));
        }
    }

    /// A macro that makes impls of an exported type beside it is listed unexpanded, with its uses.
    fn add_macro(&mut self, module: &Route, definition: &ItemMacro) {
        let Some(macro_name) = &definition.ident else { return };
        let heads = heads(definition.mac.tokens.clone());
        let mentioned = heads.iter().cloned().flat_map(words);
        let mut routes = mentioned.filter_map(|word| self.modules.resolve(module, &[word]));
        let Some(name) = routes.find_map(|route| self.names.get(&route).cloned()) else { return };
        for head in heads {
            self.add(&name, quote!(#macro_name! makes #head));
        }
        for item in &self.modules.0[module] {
            if let Item::Macro(ItemMacro { mac, .. }) = item
                && mac.path.is_ident(macro_name)
            {
                let arguments = &mac.tokens;
                self.add(&name, quote!(#macro_name!(#arguments)));
            }
        }
    }
}

/// Each `impl …` and `pub …` up to its braces.
fn heads(tokens: TokenStream) -> Vec<TokenStream> {
    let (mut found, mut head) = (Vec::new(), None::<TokenStream>);
    for token in tokens {
        match (&token, &mut head) {
            (TokenTree::Group(group), open)
                if open.is_none() || group.delimiter() == Delimiter::Brace =>
            {
                found.extend(open.take());
                found.extend(heads(group.stream()));
            }
            (_, Some(head)) => head.extend([token]),
            (TokenTree::Ident(word), None) if word == "impl" || word == "pub" => {
                head = Some(token.into())
            }
            _ => {}
        }
    }
    found
}

fn words(tokens: TokenStream) -> Vec<String> {
    let word =
        |token| if let TokenTree::Ident(word) = token { Some(word.to_string()) } else { None };
    tokens.into_iter().filter_map(word).collect()
}

fn is_public(visibility: &Visibility) -> bool {
    matches!(visibility, Visibility::Public(_))
}

fn is_exported(item: &Item) -> bool {
    // Attributes lie within brackets, so `pub` is the first word. `pub(crate)` has a group after it.
    let mut tokens = item.to_token_stream().into_iter();
    tokens
        .find(|token| matches!(token, TokenTree::Ident(_)))
        .is_some_and(|word| word.to_string() == "pub")
        && !matches!(tokens.next(), Some(TokenTree::Group(_)))
}

/// The attributes that users can depend on.
fn marks(attributes: &[Attribute]) -> TokenStream {
    let kept = ["cfg", "deprecated", "derive", "non_exhaustive", "repr"];
    let marks = attributes.iter().filter(|mark| kept.iter().any(|name| mark.path().is_ident(name)));
    quote!(#(#marks)*)
}

/// Removes the spaces that printing puts around every token, and `mut` before a parameter.
fn tidy(tokens: TokenStream) -> String {
    let mut text =
        tokens.to_string().replace(" ,)", ")").replace("(mut ", "(").replace(", mut ", ", ");
    for tight in ["::", "<", ">", ",", ":", ";", "(", "!"] {
        text = text.replace(&format!(" {tight}"), tight);
    }
    for tight in ["::", "<", "&", "#", "?", "$"] {
        text = text.replace(&format!("{tight} "), tight);
    }
    text.replace("->(", "-> (")
}
