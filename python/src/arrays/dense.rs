//! Numbers, and tensors of numbers: the values that one array can hold.

use arrow_array::cast::AsArray;
use arrow_array::types::Date32Type;
use arrow_array::{Array, ArrayRef};
use arrow_buffer::{Buffer, MutableBuffer};
use arrow_schema::DataType;
use numpy::PyArrayDescr;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyList, PyTuple};

use super::lists::{Lists, Values, list_of};
use super::memory::{Views, allocate, exclusive};
use super::{Failure, Outcome, Unfit};
use crate::Object;

#[derive(FromPyObject)]
pub struct Dense {
    path: String,
    dtype: Py<PyArrayDescr>,
    /// The length of each layer of lists around the numbers.
    layers: Vec<usize>,
    /// Of one value, as it is stored.
    shape: Vec<usize>,
    /// The order in which a batch's axes are shown, if it is not the stored one.
    axes: Option<Py<PyTuple>>,
    /// The bytes of the number that stands for null.
    fill: Option<Vec<u8>>,
    /// `torch.from_numpy`, for tensors.
    wrap: Option<Py<PyAny>>,
}

impl Dense {
    /// How many numbers a value has.
    fn numbers(&self) -> usize {
        self.layers.iter().product()
    }

    fn unfit(&self, at: usize, reason: Unfit) -> Failure {
        Failure::Unfit { at, path: self.path.clone(), reason }
    }

    /// All numbers as NumPy lays them out.
    fn bytes(&self, mut values: Values) -> Outcome<MutableBuffer> {
        let mut in_a_value = 1;
        for &len in &self.layers {
            let odd = |(at, len): (usize, usize)| self.unfit(at / in_a_value, Unfit::Length(len));
            values = values.into_items(len)?.map_err(odd)?;
            in_a_value *= len;
        }
        let Values { array, nulls } = values.decoded()?;
        let buffer = match array.data_type() {
            DataType::Boolean => array.as_boolean().values().iter().map(u8::from).collect(),
            DataType::Date32 => {
                let days = array.as_primitive::<Date32Type>().values();
                days.iter().copied().map(i64::from).collect::<Buffer>()
            }
            other => {
                let width = other.primitive_width().expect("the layout has only numbers");
                let data = array.to_data();
                data.buffers()[0].slice_with_length(data.offset() * width, data.len() * width)
            }
        };
        drop(array);
        let mut bytes = exclusive(buffer)?;
        for at in nulls.iter().flat_map(|nulls| (0..nulls.len()).filter(|&at| nulls.is_null(at))) {
            let fill =
                self.fill.as_ref().ok_or_else(|| self.unfit(at / in_a_value, Unfit::Null))?;
            bytes[at * fill.len()..][..fill.len()].copy_from_slice(fill);
        }
        Ok(bytes)
    }

    fn views<'py>(&self, py: Python<'py>, bytes: MutableBuffer) -> PyResult<Views<'py>> {
        Views::new(bytes, self.dtype.bind(py).clone())
    }

    fn finished<'py>(&self, mut array: Object<'py>) -> PyResult<Object<'py>> {
        let py = array.py();
        if let Some(axes) = &self.axes {
            array = array.call_method1(intern!(py, "transpose"), (axes,))?;
        }
        match &self.wrap {
            Some(wrap) => wrap.bind(py).call1((array,)),
            None => Ok(array),
        }
    }

    fn whole<'py>(&self, views: &Views<'py>, len: usize) -> PyResult<Object<'py>> {
        self.finished(views.array(0, &[&[len], &self.shape[..]].concat())?)
    }

    /// One array, whose first axis is that of the values.
    pub fn array<'py>(&self, py: Python<'py>, values: Values) -> Outcome<Object<'py>> {
        let len = values.array.len();
        Ok(self.whole(&self.views(py, self.bytes(values)?)?, len)?)
    }

    fn item_bytes(&self, items: ArrayRef, offsets: &[usize]) -> Outcome<MutableBuffer> {
        let bytes = self.bytes(Values::new(items, None));
        bytes.map_err(|failure| failure.translate(|item| list_of(offsets, item)))
    }

    /// A view of each list.
    pub fn ragged<'py>(&self, py: Python<'py>, lists: Lists) -> Outcome<Bound<'py, PyList>> {
        let (len, offsets) = (lists.items.len(), &lists.offsets);
        let views = self.views(py, self.item_bytes(lists.items, offsets)?)?;
        let spans = offsets.windows(2).map(|ends| (ends[0], ends[1] - ends[0]));
        if self.wrap.is_some() && offsets.len() > 1 {
            // Tensors that share a storage pass between processes as one piece of shared memory.
            let lengths = PyList::new(py, spans.map(|(_, len)| len))?;
            let parts = self.whole(&views, len)?.call_method1("split_with_sizes", (lengths,))?;
            return Ok(parts.cast_into::<PyTuple>().map_err(PyErr::from)?.to_list());
        }
        let (mut shape, numbers) = ([&[0], &self.shape[..]].concat(), self.numbers());
        let view = |(first, len)| {
            shape[0] = len;
            self.finished(views.array(first * numbers, &shape)?)
        };
        Ok(PyList::new(py, spans.map(view).collect::<PyResult<Vec<_>>>()?)?)
    }

    /// One array of the lists, each followed by `padding` up to the length of the longest.
    pub fn padded<'py>(
        &self,
        py: Python<'py>,
        lists: Lists,
        padding: &[u8],
    ) -> Outcome<Object<'py>> {
        let Lists { items, offsets, nulls } = lists;
        if self.fill.is_none()
            && let Some(at) = nulls.and_then(|nulls| nulls.iter().position(|is_valid| !is_valid))
        {
            return Err(self.unfit(at, Unfit::Null));
        }
        let mut bytes = self.item_bytes(items, &offsets)?;
        let rows = offsets.len() - 1;
        let longest = offsets.windows(2).map(|ends| ends[1] - ends[0]).max().unwrap_or(0);
        if longest.checked_mul(rows) != Some(offsets[rows]) {
            let item = self.numbers() * padding.len();
            let mut padded = allocate((longest * item).checked_mul(rows))?;
            let blank = padding.repeat(longest * self.numbers());
            for ends in offsets.windows(2) {
                let list = &bytes[ends[0] * item..ends[1] * item];
                padded.extend_from_slice(list);
                padded.extend_from_slice(&blank[list.len()..]);
            }
            bytes = padded;
        }
        let views = self.views(py, bytes)?;
        if self.axes.is_none() {
            return Ok(
                self.finished(views.array(0, &[&[rows, longest], &self.shape[..]].concat())?)?
            );
        }
        let flat = self.whole(&views, rows * longest)?;
        let shown: Vec<usize> = flat.getattr("shape")?.extract()?;
        Ok(flat.call_method1("reshape", ([&[rows, longest], &shown[1..]].concat(),))?)
    }
}
