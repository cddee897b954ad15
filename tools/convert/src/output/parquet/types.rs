//! The types in which columns go to Parquet, chosen so that other programs read the same values.

use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use arrow::array::{Array, ArrayRef, AsArray, FixedSizeBinaryArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{
    DataType, Field, FieldRef, IntervalMonthDayNano, IntervalMonthDayNanoType, IntervalUnit,
    Schema, SchemaRef, TimeUnit,
};
use parquet::arrow::ArrowSchemaConverter;
use parquet::basic::LogicalType;
use parquet::schema::types::SchemaDescriptor;
use serde_json::Value;
use vlcc::internal::{SPARK_SCHEMA, adapt};

use crate::console::{Console, excerpt};
use crate::failure::contain_panic;
use crate::geometry::{self, WKB};
use crate::leaves::{Annotation, JSON, UUID, annotate, leaves, map_array, map_field, map_fields};
use crate::output::find_type;

const OTHERS_CAN: &str = ".vlcc and .arrow can";
const MONTH_DAY_NANO: DataType = DataType::Interval(IntervalUnit::MonthDayNano);

pub struct Types {
    /// What Arrow's readers are told.
    pub declared: Schema,
    /// What the writer is given.
    pub stored: SchemaRef,
    pub parquet: SchemaDescriptor,
}

impl Types {
    pub fn new(schema: &Schema, console: &Console) -> Result<Self> {
        ensure!(
            !schema.fields().is_empty(),
            "Parquet cannot hold a table with no columns; {OTHERS_CAN}"
        );
        let spark =
            schema.metadata().get(SPARK_SCHEMA).and_then(|json| serde_json::from_str(json).ok());
        let fields = schema
            .fields()
            .iter()
            .map(|field| portable_column(&for_spark(field, spark.as_ref(), console), console));
        let declared = Schema::new_with_metadata(
            fields.collect::<Result<Vec<_>>>()?,
            schema.metadata().clone(),
        );
        let stored = Schema::new(map_fields(declared.fields(), |_, leaf| match leaf.data_type() {
            &MONTH_DAY_NANO => leaf.clone().with_data_type(DataType::FixedSizeBinary(12)),
            _ => leaf.clone(),
        }));
        let mut annotations = Vec::new();
        for column in declared.fields() {
            for leaf in leaves([column.as_ref()]) {
                let place = || format!("column {}", excerpt(column.name()));
                annotations.push(annotation(leaf).with_context(place)?);
            }
        }
        // That gives the parts of lists and maps the names in Parquet's spec.
        let named = ArrowSchemaConverter::new().with_coerce_types(true).convert(&stored)?;
        let parquet = annotate(&named, |at| annotations[at].take())?;
        Ok(Self { declared, stored: stored.into(), parquet })
    }

    pub fn store(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let mut columns = batch.columns().to_vec();
        for (at, array) in columns.iter_mut().enumerate() {
            let (declared, stored) = (self.declared.field(at), self.stored.field(at));
            let name = excerpt(declared.name());
            let needs_care = |it: &DataType| it.is_decimal() || matches!(it, DataType::Interval(_));
            *array = adapt(array, declared.data_type()).ok().with_context(|| {
                let wanted = declared.data_type();
                format!(
                    "column {name} has a value that Parquet's {wanted} cannot hold; {OTHERS_CAN}"
                )
            })?;
            if find_type(declared.data_type(), &needs_care).is_some() {
                *array = map_array(array, stored.data_type(), &mut |leaf, _| {
                    Self::store_leaf(leaf, &name)
                })?;
            }
        }
        Ok(RecordBatch::try_new(self.stored.clone(), columns)?)
    }

    fn store_leaf(array: &ArrayRef, name: &str) -> Result<ArrayRef> {
        use DataType::*;
        match *array.data_type() {
            Decimal32(digits, _)
            | Decimal64(digits, _)
            | Decimal128(digits, _)
            | Decimal256(digits, _) => {
                ensure!(
                    fits_its_bytes(array, digits),
                    "column {name} has a value with more digits than its type {} allows, which Parquet cannot hold; {OTHERS_CAN}",
                    array.data_type()
                );
            }
            MONTH_DAY_NANO => {
                let values = array.as_primitive::<IntervalMonthDayNanoType>().iter();
                let bytes =
                    values.map(|value| value.map_or(Some(None), |it| interval_bytes(it).map(Some)));
                let Some(bytes) = bytes.collect::<Option<Vec<_>>>() else {
                    bail!(
                        "Parquet cannot hold the type {MONTH_DAY_NANO} of column {name} where a part is negative, \
                         finer than a millisecond or above 49 days' worth of them; {OTHERS_CAN}"
                    );
                };
                return Ok(Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(
                    bytes.into_iter(),
                    12,
                )?));
            }
            Interval(_) => {
                let whole = cast(array, &MONTH_DAY_NANO)?;
                let mut values = whole.as_primitive::<IntervalMonthDayNanoType>().iter().flatten();
                ensure!(
                    values.all(|value| interval_bytes(value).is_some()),
                    "column {name} has a negative interval, which Parquet cannot hold; {OTHERS_CAN}"
                );
            }
            _ => {}
        }
        Ok(array.clone())
    }
}

/// The Parquet type of a leaf for which the crate has none.
fn annotation(leaf: &Field) -> Result<Option<Annotation>> {
    use DataType::*;
    Ok(Some(match (leaf.extension_type_name(), leaf.data_type()) {
        (_, &MONTH_DAY_NANO) => Annotation::Interval,
        (Some(UUID), FixedSizeBinary(16)) => Annotation::Uuid,
        (Some(JSON), text) if text.is_string() => Annotation::ByteArray(LogicalType::Json),
        (Some(WKB), Binary | LargeBinary | BinaryView) => Annotation::ByteArray(
            geometry::to_parquet(leaf.extension_type_metadata().unwrap_or(""))?,
        ),
        _ => return Ok(None),
    }))
}

/// Spark's own timestamps come in as nanoseconds, which it cannot read back. `spark` is its schema.
fn for_spark(column: &FieldRef, spark: Option<&Value>, console: &Console) -> FieldRef {
    let mut fields = spark.and_then(|spark| spark["fields"].as_array()).into_iter().flatten();
    let is_timestamp = |field: &Value| field["type"].to_string().contains("\"timestamp\"");
    if !fields.any(|field| field["name"] == **column.name() && is_timestamp(field)) {
        return column.clone();
    }
    map_field(column, &mut |leaf| match leaf.data_type() {
        DataType::Timestamp(TimeUnit::Nanosecond, zone) => {
            let name = excerpt(column.name());
            console.note(format_args!(
                "column {name}: its timestamps come from Spark, so they are written in microseconds"
            ));
            leaf.clone().with_data_type(DataType::Timestamp(TimeUnit::Microsecond, zone.clone()))
        }
        _ => leaf.clone(),
    })
}

fn portable_column(column: &FieldRef, console: &Console) -> Result<FieldRef> {
    let name = excerpt(column.name());
    if let Some(found) = find_type(column.data_type(), &has_no_parquet_form) {
        bail!("Parquet cannot hold the type {found} of column {name}; {OTHERS_CAN}");
    }
    let note = |text: &str| console.note(format_args!("column {name}: {text}"));
    let portable = portable(column, &note);
    for leaf in leaves([portable.as_ref()]) {
        let values = find_type(leaf.data_type(), &|it| !matches!(it, DataType::Dictionary(..)));
        if let Some(DataType::Duration(unit)) = values {
            let unit = format!("{unit:?}").to_lowercase();
            note(&format!(
                "Parquet has no durations, so programs that do not read Arrow's schema see integers, which count {unit}s"
            ));
        }
    }
    contain_panic(|| Ok(ArrowSchemaConverter::new().convert(&Schema::new([portable.clone()]))?))
        .with_context(|| {
            format!("Parquet cannot hold the type {} of column {name}", column.data_type())
        })?;
    Ok(portable)
}

fn has_no_parquet_form(data_type: &DataType) -> bool {
    use DataType::*;
    match data_type {
        Union(..) | FixedSizeBinary(0) => true,
        Struct(fields) => fields.is_empty(),
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            *scale < 0
        }
        _ => false,
    }
}

/// Replaces the types that other readers would see as plain integers, or in a wrong order.
fn portable(field: &FieldRef, note: &dyn Fn(&str)) -> FieldRef {
    use DataType::*;
    map_field(field, &mut |leaf| {
        let old = leaf.data_type();
        let within = |values: &DataType| {
            let plain = leaf.clone().with_data_type(values.clone()).with_nullable(true);
            portable(&plain.into(), note).as_ref().clone()
        };
        let new = match old {
            Timestamp(TimeUnit::Second, zone) => {
                leaf.clone().with_data_type(Timestamp(TimeUnit::Millisecond, zone.clone()))
            }
            Time32(TimeUnit::Second) => leaf.clone().with_data_type(Time32(TimeUnit::Millisecond)),
            Date64 => leaf.clone().with_data_type(Date32),
            RunEndEncoded(_, values) => within(values.data_type()),
            Dictionary(_, values) if stays_a_dictionary(values) => {
                if leaf.dict_is_ordered() == Some(true) {
                    note(
                        "Parquet keeps no order of categories, so they are written as not ordered",
                    );
                }
                return leaf.clone().with_dict_is_ordered(false);
            }
            Dictionary(_, values) => within(values),
            _ => return leaf.clone(),
        };
        note(&format!("Parquet has no {old}, so it is written as {}", new.data_type()));
        new
    })
}

fn stays_a_dictionary(values: &DataType) -> bool {
    use DataType::*;
    let is_changed =
        matches!(values, Timestamp(TimeUnit::Second, _) | Time32(TimeUnit::Second) | Date64);
    let is_checked = values.is_decimal() || matches!(values, Interval(_));
    !(is_changed
        || is_checked
        || values.is_nested()
        || matches!(values, Null | Dictionary(..) | RunEndEncoded(..)))
}

fn interval_bytes(value: IntervalMonthDayNano) -> Option<Vec<u8>> {
    let millis = (value.nanoseconds % 1_000_000 == 0).then_some(value.nanoseconds / 1_000_000)?;
    let parts = [value.months.into(), value.days.into(), millis].map(u32::try_from);
    Some(
        parts
            .into_iter()
            .map(|part| part.map(u32::to_le_bytes))
            .collect::<Result<Vec<_>, _>>()
            .ok()?
            .concat(),
    )
}

/// Arrow lets a decimal have more digits than its type says. Parquet's writer would cut them off.
fn fits_its_bytes(array: &ArrayRef, digits: u8) -> bool {
    let bytes = match digits {
        ..=9 => 4,
        10..=18 => 8,
        _ => ((f64::from(digits) * 10f64.log2() + 1.0) / 8.0).ceil() as usize,
    };
    let (data, width) = (array.to_data(), array.data_type().primitive_width().unwrap_or(bytes));
    let values = data.buffers()[0][data.offset() * width..].chunks(width).take(array.len());
    let fits = |value: &[u8]| {
        let from_top =
            |at: usize| value[if cfg!(target_endian = "little") { width - 1 - at } else { at }];
        let sign = (from_top(width - bytes).cast_signed() >> 7).cast_unsigned();
        (0..width - bytes).all(|at| from_top(at) == sign)
    };
    width <= bytes || values.enumerate().all(|(row, value)| fits(value) || array.is_null(row))
}
