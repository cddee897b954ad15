//! Which parts of the format some files use.

use std::collections::BTreeSet;

use arrow::datatypes::{DataType, Field, UnionMode};
use vlcc::Reader;
use vlcc::layout::{Chunk, Coding, Sequence};

use crate::random::types::{KEY_TYPES, flat_types};
use crate::support::cell::visit_fields;

/// Each heading, and the words that must be seen under it.
const WANTED: [(&str, &str); 17] = [
    ("model", "bins runs tuples raw tokens zstd"),
    ("step", "decimal-floats exceptions widened-floats scale delta null front-coding"),
    ("list model", "list-bins list-contexts list-tokens list-floats list-pairs"),
    ("list model that borrows", "list-bins list-contexts list-tokens list-floats list-pairs"),
    ("list step", "pieces raw-bytes borrowed-codebook dropped-bits"),
    ("list chunk", "joined joined-with-tokens with-several-lists-a-block dependent-that-borrows"),
    ("model after delta", "bins runs tuples"),
    ("model with nulls", "bins runs tuples"),
    ("code", "fixed trimmed length-limited"),
    ("index", "fenwick length-list none"),
    ("system", "fixed sequential sigma-tr-h length-list sigma-bit sigma-n-m sigma-hat"),
    ("role", "values ranks presence token-lefts token-rights zstd-dictionary"),
    ("several", "row-groups pages segments generations trees-of-blocks strings-a-block"),
    ("dictionary", "numbers strings"),
    ("relation", "equal difference decimal-difference map choice equal-items"),
    ("relation of strings", "equal map choice"),
    ("relation that changes", "to-another to-none"),
];
const NESTED_TYPES: &str = "List LargeList ListView LargeListView FixedSizeList Struct Map \
    SortedMap SparseUnion DenseUnion RunEndEncoded OrderedDictionary";

type Words = BTreeSet<(&'static str, String)>;

#[derive(Default)]
pub struct Coverage(Words);

/// A type's name, with those parameters that have their own bytes or streams in a file.
fn type_name(field: &Field) -> String {
    use DataType::*;
    match field.data_type() {
        Map(_, true) => "SortedMap".into(),
        Union(_, UnionMode::Sparse) => "SparseUnion".into(),
        Union(_, UnionMode::Dense) => "DenseUnion".into(),
        Dictionary(..) if field.dict_is_ordered() == Some(true) => "OrderedDictionary".into(),
        Dictionary(key, _) => format!("Dictionary({key})"),
        Timestamp(_, Some(_)) => "ZonedTimestamp".into(),
        Time32(_) | Time64(_) | Interval(_) => field.data_type().to_string(),
        other => format!("{other:?}").split('(').next().unwrap().into(),
    }
}

fn words_of(lists: impl Iterator<Item = (&'static str, &'static str)>) -> Words {
    lists
        .flat_map(|(heading, words)| words.split(' ').map(move |word| (heading, word.into())))
        .collect()
}

impl Coverage {
    fn note(&mut self, heading: &'static str, word: &str, seen: bool) {
        if seen {
            self.0.insert((heading, word.into()));
        }
    }

    pub fn add(&mut self, reader: &Reader) {
        for field in reader.schema().unwrap().fields() {
            visit_fields(field, &mut |field| self.note("type", &type_name(field), true));
        }
        let layout = reader.layout().unwrap();
        self.note("several", "row-groups", layout.row_groups.len() > 1);
        for stream in layout.columns.iter().flat_map(|column| &column.streams) {
            let has_generations = stream.name.ends_with("generations") && stream.values > 0;
            self.note("several", "generations", has_generations);
            stream.chunks.iter().for_each(|chunk| self.add_chunk(chunk));
            for chunks in stream.chunks.windows(2) {
                let [first, next] = [0, 1].map(|at| chunks[at].parent.as_ref().map(|p| p.relation));
                let change = if next.is_some() { "to-another" } else { "to-none" };
                self.note("relation that changes", change, first.is_some() && first != next);
            }
        }
    }

    fn add_chunk(&mut self, chunk: &Chunk) {
        let is_ranked = chunk.sequences.iter().any(|sequence| sequence.role == "ranks");
        let relation = chunk.parent.as_ref().map(|parent| parent.relation);
        relation.inspect(|relation| self.note("relation", relation, true));
        for sequence in &chunk.sequences {
            if sequence.role == "lists" {
                self.add_lists(chunk, sequence);
                continue;
            }
            self.note("role", sequence.role, !["residuals", "starts"].contains(&sequence.role));
            self.note("several", "pages", sequence.pages.len() > 1);
            for page in &sequence.pages {
                let coding = page.coding.as_ref().unwrap();
                let holds_strings = ["raw", "tokens", "zstd"].contains(&coding.model);
                let values = if holds_strings { "strings" } else { "numbers" };
                self.note("dictionary", values, is_ranked && sequence.role == "values");
                relation.inspect(|name| self.note("relation of strings", name, holds_strings));
                self.note("several", "segments", page.sizes.payload > 4096);
                self.note("several", "strings-a-block", holds_strings && coding.block_len > 1);
                self.add_coding(coding);
            }
        }
    }

    fn add_lists(&mut self, chunk: &Chunk, lists: &Sequence) {
        self.note("list chunk", "joined", true);
        self.note(
            "list chunk",
            "joined-with-tokens",
            chunk.sequences.iter().any(|s| s.role == "token-lefts"),
        );
        for coding in lists.pages.iter().map(|page| page.coding.as_ref().unwrap()) {
            self.note("list model", coding.model, true);
            let borrows = coding.steps.contains(&"borrowed-codebook");
            self.note("list model that borrows", coding.model, borrows);
            self.note("list chunk", "dependent-that-borrows", borrows && chunk.parent.is_some());
            coding.steps.iter().for_each(|step| self.note("list step", step, true));
            self.note("list chunk", "with-several-lists-a-block", coding.block_len > 1);
        }
    }

    fn add_coding(&mut self, coding: &Coding) {
        self.note("model", coding.model, true);
        coding.steps.iter().for_each(|step| self.note("step", step, true));
        self.note("model after delta", coding.model, coding.steps.contains(&"delta"));
        self.note("model with nulls", coding.model, coding.steps.contains(&"null"));
        coding.code.inspect(|code| self.note("code", code, true));
        self.note("index", coding.index, true);
        match coding.system {
            "sigma-hat-grouped" => self.note("several", "trees-of-blocks", true),
            system => self.note("system", system, true),
        }
    }

    /// Asserts that every word under these headings was seen.
    pub fn assert_reaches(&self, headings: &[&str]) {
        let lists = WANTED.into_iter().chain([("type", NESTED_TYPES)]);
        let wanted = words_of(lists.filter(|list| headings.contains(&list.0)));
        let missing: Vec<_> = wanted.difference(&self.0).collect();
        assert!(missing.is_empty(), "missing {missing:?}");
    }

    /// Also fails for a name that it does not know, so that a new model is added to the list.
    pub fn assert_complete(&self) {
        let mut wanted = words_of(WANTED.into_iter().chain([("type", NESTED_TYPES)]));
        let dictionaries =
            KEY_TYPES.map(|key| DataType::Dictionary(key.into(), DataType::Utf8.into()));
        let types = flat_types().into_iter().chain(dictionaries);
        wanted.extend(types.map(|data_type| ("type", type_name(&Field::new("", data_type, true)))));
        let missing: Vec<_> = wanted.difference(&self.0).collect();
        let unknown: Vec<_> = self.0.difference(&wanted).collect();
        assert!(
            missing.is_empty() && unknown.is_empty(),
            "missing {missing:?}, unknown {unknown:?}"
        );
    }
}
