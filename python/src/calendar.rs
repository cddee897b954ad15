//! Python's own dates and datetimes as keys, without a call into Python code.

use arrow_schema::TimeUnit;
use once_cell::race::OnceBox;
use pyo3::intern;
use pyo3::prelude::*;
use vlcc::KeyPart;

use crate::Object;

const MICROSECONDS_A_SECOND: i64 = 1_000_000;
const SECONDS_A_DAY: i64 = 86_400;

/// The start of 1970: as a date, as a datetime, and as one in UTC.
fn epochs(py: Python<'_>) -> PyResult<&[Py<PyAny>; 3]> {
    static EPOCHS: OnceBox<[Py<PyAny>; 3]> = OnceBox::new();
    EPOCHS.get_or_try_init(|| {
        let module = py.import("datetime")?;
        let epochs = [
            module.call_method1("date", (1970, 1, 1))?,
            module.call_method1("datetime", (1970, 1, 1))?,
            module.call_method1("datetime", (1970, 1, 1, 0, 0, 0, 0, module.getattr("UTC")?))?,
        ];
        Ok(Box::new(epochs.map(Bound::unbind)))
    })
}

/// `None` for any other class, subclasses too, and for a zone that gives no offset.
pub fn key_part(value: &Object) -> Option<KeyPart<'static>> {
    let py = value.py();
    let [date, local, utc] = epochs(py).ok()?.each_ref().map(|epoch| epoch.bind(py));
    let field = |span: &Object, name| span.getattr(name).ok()?.extract::<i64>().ok();
    if value.get_type().is(date.get_type()) {
        return field(&value.sub(date).ok()?, intern!(py, "days")).map(KeyPart::date);
    }
    value.get_type().is(local.get_type()).then_some(())?;
    let has_zone = !value.getattr(intern!(py, "tzinfo")).ok()?.is_none();
    let span = value.sub(if has_zone { utc } else { local }).ok()?;
    let seconds =
        field(&span, intern!(py, "days"))? * SECONDS_A_DAY + field(&span, intern!(py, "seconds"))?;
    let count = seconds * MICROSECONDS_A_SECOND + field(&span, intern!(py, "microseconds"))?;
    let make = if has_zone { KeyPart::instant } else { KeyPart::timestamp };
    Some(make(count, TimeUnit::Microsecond))
}
