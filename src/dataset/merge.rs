//! One schema for files whose own differ in ways that lose nothing.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, RecordBatch, UInt32Array, new_null_array};
use arrow_schema::{DataType, Field, FieldRef, Fields, Metadata, Schema, SchemaRef};
use arrow_select::take::take;

use super::adapt::{Adapter, adapt};
use super::category_order::{Categories, Orders, merge_orders};
use super::partitions::Partition;
use super::widen::{Rules, names, positions};
use super::with_schema;
use crate::error::{Error, Result};
use crate::meaning::categories::ordered_fields;
use crate::meaning::extension::{describe, extension};
use crate::meaning::{Input, merge_metadata};
use crate::nested::{children, replace_field};
use crate::source::shown;

const UNION_BY_NAME: &str =
    "--union-by-name (in Python, union_by_name=True) fills what is missing with nulls";

/// Tells whether every value in a column of a file fits a type, by reading it. Only what the types
/// leave open is asked: whether a column is all null, or fits another unit of time.
pub type Fits<'a> = &'a dyn Fn(usize, usize, &DataType) -> bool;

/// Where a file has a column of the table.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// In its column of this number.
    Stored(usize),
    /// In the name of a folder.
    Partition(usize),
    /// Nowhere, so it is null.
    Absent,
}

/// The table that some files form.
pub struct Merged {
    /// It has the first file's order of columns.
    pub schema: SchemaRef,
    /// For each file, and each column of the table.
    pub origins: Vec<Arc<[Origin]>>,
    partitions: Vec<Partition>,
    /// One for each column.
    adapters: Vec<Adapter>,
    /// For each column, those of its ordered dictionaries on which the files differ.
    categories: Vec<Vec<Categories>>,
}

/// Why a file does not go with an earlier one.
pub struct Mismatch {
    /// The numbers of the two.
    pub files: [usize; 2],
    /// How they differ.
    pub difference: Difference,
}

/// How a file's columns differ from those of an earlier one.
pub enum Difference {
    /// It lacks this column.
    Missing(String),
    /// Only it has this column.
    Extra(String),
    /// Its column at this place has the first type, and the earlier files have the second.
    #[allow(missing_docs)]
    Type { place: usize, name: String, types: [String; 2], hint: String },
    /// Its values in the column of this name mean something else, for this reason.
    Meaning(String, String),
}

impl Merged {
    /// Merges the schemas of at least one file. Before the files are read as one table, the order of
    /// their categories has to be [merged too](Self::merge_orders).
    pub fn new(
        schemas: &[SchemaRef],
        partitions: Vec<Partition>,
        union_by_name: bool,
        fits: Fits,
    ) -> Result<Self, Mismatch> {
        let (names, origins) = match_names(schemas, &partitions, union_by_name)?;
        let keys: Vec<_> = partitions.iter().map(partition_field).collect();
        let mut fields = Vec::with_capacity(names.len());
        // For each column, the files that add values to it.
        let mut sources = Vec::with_capacity(names.len());
        for column in 0..names.len() {
            let parts = origins.iter().enumerate().filter_map(|(file, origins)| {
                let (field, place) = match origins[column] {
                    Origin::Stored(place) => (&schemas[file].fields()[place], Some(place)),
                    Origin::Partition(key) => (&keys[key], None),
                    Origin::Absent => return None,
                };
                Some(Part { file, place, field })
            });
            let parts: Vec<_> = parts.collect();
            let is_everywhere = parts.len() == schemas.len();
            let (mut field, parts) = merge_column(parts, union_by_name, fits)?;
            field.set_nullable(field.is_nullable() || !is_everywhere);
            fields.push(field);
            sources.push(parts);
        }
        let fields = Fields::from(fields);
        let metadata = table_metadata(schemas, &fields, sources, fits)?;
        let adapters = fields.iter().map(|_| Adapter::default()).collect();
        let categories = fields.iter().map(|_| Vec::new()).collect();
        let schema = Arc::new(Schema::new_with_metadata(fields, metadata));
        Ok(Self { schema, origins, partitions, adapters, categories })
    }

    /// Gives each ordered dictionary the one order that agrees with every file's. Where there is
    /// none, or several, it is not ordered.
    pub fn merge_orders(&mut self, files: &[Orders]) {
        let mut fields = self.schema.fields().to_vec();
        for ordered in ordered_fields(self.schema.fields()) {
            let column = ordered.column;
            let own = files.iter().zip(&self.origins).filter_map(|(orders, origins)| {
                if let Origin::Stored(place) = origins[column] {
                    Some((orders, place))
                } else {
                    None
                }
            });
            if let Some((field, categories)) = merge_orders(&ordered, own) {
                fields[column] = replace_field(&fields[column], &ordered.path, &field.into());
                self.categories[column].extend(categories);
            }
        }
        self.schema = Schema::new_with_metadata(fields, self.schema.metadata().clone()).into();
    }

    /// All the table's columns, for a batch of all a file's columns.
    pub fn batch(&self, file: usize, batch: &RecordBatch) -> Result<RecordBatch> {
        let rows = batch.num_rows();
        let columns = (0..self.schema.fields().len())
            .map(|column| self.column(file, column, rows, |place| batch.column(place)));
        with_schema(self.schema.clone(), columns.collect::<Result<_>>()?, rows)
    }

    /// Some rows of one column. `stored` gives those of a column of the file.
    pub(super) fn column<'a>(
        &self,
        file: usize,
        column: usize,
        rows: usize,
        stored: impl FnOnce(usize) -> &'a ArrayRef,
    ) -> Result<ArrayRef> {
        let field = self.schema.field(column);
        let adapted = match self.origins[file][column] {
            Origin::Stored(place) => self.adapters[column].adapt(stored(place), field.data_type()),
            Origin::Partition(key) => {
                let value = adapt(&self.partitions[key].values.slice(file, 1), field.data_type());
                value.and_then(|value| take(&value, &UInt32Array::from_value(0, rows), None))
            }
            Origin::Absent => Ok(new_null_array(field.data_type(), rows)),
        };
        let mut categories = self.categories[column].iter();
        let adapted =
            adapted.and_then(|array| categories.try_fold(array, |array, it| it.apply(&array)));
        adapted.map_err(|error| Error::InvalidInput(format!("column {:?}: {error}", field.name())))
    }

    /// For each column whose type in a file with this schema is not the table's, its name and both.
    pub fn changes(&self, file: usize, schema: &Schema) -> Vec<(String, [String; 2])> {
        let changed = |(origin, merged): (&Origin, &FieldRef)| {
            let Origin::Stored(place) = *origin else { return None };
            let own = schema.field(place);
            let types = [describe(own), describe(merged)];
            (!means_the_same(own, merged)).then(|| (merged.name().clone(), types))
        };
        self.origins[file].iter().zip(self.schema.fields()).filter_map(changed).collect()
    }
}

type Origins = Vec<Arc<[Origin]>>;

/// The table's columns, and where each file has them. A file's column wins over a folder's key.
fn match_names<'a>(
    schemas: &'a [SchemaRef],
    partitions: &'a [Partition],
    union_by_name: bool,
) -> Result<(Vec<&'a str>, Origins), Mismatch> {
    let is_like_previous = |file: usize| {
        file > 0 && names(schemas[file].fields()).eq(names(schemas[file - 1].fields()))
    };
    let (mut all, mut first_with): (Vec<&str>, Vec<usize>) = Default::default();
    for file in (0..schemas.len()).filter(|&file| !is_like_previous(file)) {
        let own = schemas[file].fields();
        let known = positions(names(own), all.iter().copied());
        all.extend(names(own).zip(known).filter(|(_, at)| at.is_none()).map(|(name, _)| name));
        first_with.resize(all.len(), file);
    }
    for key in partitions {
        if !all.contains(&key.key.as_str()) {
            all.push(&key.key);
            first_with.push(0);
        }
    }
    let mut origins: Origins = Vec::with_capacity(schemas.len());
    for (file, schema) in schemas.iter().enumerate() {
        if is_like_previous(file) {
            origins.push(origins[file - 1].clone());
            continue;
        }
        let places = positions(all.iter().copied(), names(schema.fields()));
        let origin = |(name, place): (&&str, Option<usize>)| {
            let key = partitions.iter().position(|key| key.key == *name);
            place.map(Origin::Stored).or(key.map(Origin::Partition)).unwrap_or(Origin::Absent)
        };
        origins.push(all.iter().zip(places).map(origin).collect());
    }
    let absent = || {
        let files = origins.iter().enumerate().filter(|_| !union_by_name);
        files.flat_map(|(file, origins)| {
            (0..all.len()).filter(|&at| origins[at] == Origin::Absent).map(move |at| (file, at))
        })
    };
    if let Some((file, column)) =
        absent().find(|&(file, at)| first_with[at] < file).or(absent().next())
    {
        let (name, other) = (all[column].to_owned(), first_with[column]);
        return Err(match other < file {
            true => Mismatch { files: [file, other], difference: Difference::Missing(name) },
            false => Mismatch { files: [other, file], difference: Difference::Extra(name) },
        });
    }
    Ok((all, origins))
}

fn partition_field(partition: &Partition) -> FieldRef {
    Arc::new(Field::new(&partition.key, partition.values.data_type().clone(), true))
}

/// One file's share of a column.
#[derive(Clone, Copy)]
struct Part<'a> {
    file: usize,
    /// `None` for a folder's key.
    place: Option<usize>,
    field: &'a FieldRef,
}

impl Part<'_> {
    fn fits(&self, data_type: &DataType, fits: Fits) -> bool {
        self.place.is_some_and(|place| fits(self.file, place, data_type))
    }
}

/// The column's field, and the parts that it was merged from.
fn merge_column<'a>(
    parts: Vec<Part<'a>>,
    union_by_name: bool,
    fits: Fits,
) -> Result<(Field, Vec<Part<'a>>), Mismatch> {
    if let Ok(field) = merge_types(&parts, union_by_name, fits) {
        return Ok((field, parts));
    }
    let filled = with_values(&parts, fits);
    Ok((merge_types(&filled, union_by_name, fits)?.with_nullable(true), filled))
}

/// At least one. A column without values has whatever type its writer fell back on.
fn with_values<'a>(parts: &[Part<'a>], fits: Fits) -> Vec<Part<'a>> {
    let mut filled = parts.to_vec();
    filled.retain(|part| !part.fits(&DataType::Null, fits));
    if filled.is_empty() { parts[..1].to_vec() } else { filled }
}

/// `sources` has the parts of each column, in the order of their files.
fn table_metadata(
    schemas: &[SchemaRef],
    fields: &Fields,
    mut sources: Vec<Vec<Part>>,
    fits: Fits,
) -> Result<Metadata, Mismatch> {
    loop {
        let mut unseen = Vec::from_iter(sources.iter().map(|parts| parts.iter().peekable()));
        let inputs = schemas.iter().enumerate().map(|(file, schema)| {
            let parts = unseen.iter_mut().map(|parts| parts.next_if(|part| part.file == file));
            Input { schema, fields: parts.map(|it| Some(it?.field)).collect() }
        });
        let (file, conflict) = match merge_metadata(fields, inputs) {
            Ok(metadata) => return Ok(metadata),
            Err(conflict) => conflict,
        };
        let parts = &mut sources[conflict.column];
        let filled = with_values(parts, fits);
        if filled.len() == parts.len() {
            let name = fields[conflict.column].name().clone();
            let difference = Difference::Meaning(name, conflict.why);
            return Err(Mismatch { files: [file, parts[0].file], difference });
        }
        *parts = filled;
    }
}

fn merge_types(parts: &[Part], union_by_name: bool, fits: Fits) -> Result<Field, Mismatch> {
    let mismatch = |part: &Part, other: &Part, wanted: &Field, hint: &str| Mismatch {
        files: [part.file, other.file],
        difference: Difference::Type {
            place: part.place.unwrap_or(0),
            name: wanted.name().clone(),
            types: [describe(part.field), describe(wanted)],
            hint: hint.into(),
        },
    };
    let merge = |rules: Rules| {
        parts[1..].iter().try_fold(parts[0].field.as_ref().clone(), |merged, part| {
            rules.field(&merged, part.field).ok_or_else(|| {
                let by_name = Rules { union_by_name: true, ..rules }.field(&merged, part.field);
                let hint = by_name.map_or(String::new(), |_| format!("; {UNION_BY_NAME}"));
                let clashes = |other: &&Part| rules.field(other.field, part.field).is_none();
                mismatch(part, parts.iter().find(clashes).unwrap_or(&parts[0]), &merged, &hint)
            })
        })
    };
    let finer = merge(Rules { union_by_name, finer_unit: true })?;
    let coarser = merge(Rules { union_by_name, finer_unit: false })?;
    let misfit = |field: &Field| {
        let is_changed = |part: &&Part| part.field.data_type() != field.data_type();
        parts.iter().filter(is_changed).find(|part| !part.fits(field.data_type(), fits))
    };
    match (finer != coarser).then(|| misfit(&finer)).flatten() {
        None => Ok(finer),
        Some(_) if misfit(&coarser).is_none() => Ok(coarser),
        Some(part) => {
            let other = parts.iter().find(|other| other.field != part.field).unwrap_or(part);
            Err(mismatch(part, other, &finer, ", and neither unit holds all the values"))
        }
    }
}

/// Whether files need no merging.
pub fn are_identical(a: &Fields, b: &Fields) -> bool {
    a == b && a.iter().zip(b).all(|(a, b)| means_the_same(a, b))
}

/// Whether two fields have one type, but for the names and the nullability of what is in it.
fn means_the_same(a: &Field, b: &Field) -> bool {
    let (inner_a, inner_b) = (children(a.data_type()), children(b.data_type()));
    let is_same_kind = match inner_a.len() {
        0 => a.data_type() == b.data_type(),
        _ => std::mem::discriminant(a.data_type()) == std::mem::discriminant(b.data_type()),
    };
    is_same_kind
        && (extension(a), a.dict_is_ordered()) == (extension(b), b.dict_is_ordered())
        && inner_a.len() == inner_b.len()
        && inner_a.iter().zip(inner_b).all(|(a, b)| means_the_same(a, b))
}

impl Mismatch {
    /// The error, given each file's name.
    pub fn into_error(self, name: impl Fn(usize) -> String) -> Error {
        let why = match &self.difference {
            Difference::Type { place, name, types: [found, wanted], hint } => {
                format!("column {place} is {name:?} of type {found}, not {wanted}{hint}")
            }
            other => other.to_string(),
        };
        let [file, other] = self.files.map(|file| shown(&name(file)));
        Error::InvalidInput(format!("{file} has another schema than {other}: {why}"))
    }
}

impl std::fmt::Display for Difference {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Missing(name) => write!(f, "it has no column {name:?}; {UNION_BY_NAME}"),
            Self::Extra(name) => write!(f, "it has the extra column {name:?}; {UNION_BY_NAME}"),
            Self::Meaning(name, why) => write!(f, "its column {name:?} {why}"),
            Self::Type { name, types: [found, wanted], hint, .. } => {
                write!(f, "its column {name:?} is {found}, not {wanted}{hint}")
            }
        }
    }
}
