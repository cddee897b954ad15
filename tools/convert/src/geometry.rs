//! Parquet's `GEOMETRY` and `GEOGRAPHY`, which Arrow knows as the extension type `geoarrow.wkb`.
//!
//! The `parquet` crate has such a mapping behind a feature, which sorts the members of a CRS and
//! does not follow one that the file keeps in its metadata.

use anyhow::{Context, Result};
use parquet::basic::{EdgeInterpolationAlgorithm, LogicalType};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};
use vlcc::internal::{DEFAULT_CRS, crs_identity};

pub const WKB: &str = "geoarrow.wkb";

/// How Parquet says that the CRS is not known.
const UNKNOWN_CRS: &str = "srid:0";

#[derive(Default, Deserialize, Serialize)]
struct Parameters {
    #[serde(skip_serializing_if = "Option::is_none")]
    crs: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    crs_type: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    edges: Option<String>,
}

fn edges_name(algorithm: EdgeInterpolationAlgorithm) -> String {
    format!("{algorithm:?}").to_lowercase()
}

/// The parameters of the extension type, if the Parquet type is one of the two. `value_of` looks
/// a key up in the file's metadata.
pub fn to_arrow<'a>(
    logical: &'a LogicalType,
    value_of: impl Fn(&str) -> Option<&'a str>,
) -> Option<String> {
    let (crs, edges) = match logical {
        LogicalType::Geometry(geometry) => (&geometry.crs, None),
        LogicalType::Geography(geography) => (&geography.crs, geography.algorithm()),
        _ => return None,
    };
    let crs = crs.as_deref().filter(|crs| !crs.is_empty()).unwrap_or(DEFAULT_CRS);
    let crs = crs.strip_prefix("projjson:").and_then(value_of).unwrap_or(crs);
    let (crs, crs_type) = match crs.strip_prefix("srid:") {
        _ if crs == UNKNOWN_CRS => (None, None),
        Some(number) => (to_raw_value(number).ok(), Some("srid".into())),
        None => {
            let object =
                RawValue::from_string(crs.into()).ok().filter(|it| it.get().starts_with('{'));
            (object.or_else(|| to_raw_value(crs).ok()), None)
        }
    };
    serde_json::to_string(&Parameters { crs, crs_type, edges: edges.map(edges_name) }).ok()
}

/// The Parquet type for the parameters of the extension type.
pub fn to_parquet(parameters: &str) -> Result<LogicalType> {
    use EdgeInterpolationAlgorithm::*;
    let Parameters { crs, crs_type, edges } = match parameters {
        "" => Parameters::default(),
        json => serde_json::from_str(json).context("its GeoArrow metadata is not valid")?,
    };
    let crs = match &crs {
        None => Some(UNKNOWN_CRS.to_owned()),
        Some(json) => match serde_json::from_str(json.get())? {
            crs if crs_identity(&crs) == DEFAULT_CRS => None,
            Value::String(number) if crs_type.as_deref() == Some("srid") => {
                Some(format!("srid:{number}"))
            }
            Value::String(text) => Some(text),
            _ => Some(json.get().to_owned()),
        },
    };
    let Some(edges) = edges.filter(|edges| edges != "planar") else {
        return Ok(LogicalType::geometry(crs));
    };
    let mut known = [SPHERICAL, VINCENTY, THOMAS, ANDOYER, KARNEY].into_iter();
    let algorithm = known.find(|&known| edges_name(known) == edges);
    let algorithm = algorithm.with_context(|| format!("Parquet has no edges called {edges:?}"))?;
    Ok(LogicalType::geography(crs, Some(algorithm).filter(|&it| it != SPHERICAL)))
}
