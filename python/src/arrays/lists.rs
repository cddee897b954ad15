//! Takes Arrow arrays apart, whatever their encoding and kind of list.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, OffsetSizeTrait, UInt64Array, downcast_run_array};
use arrow_buffer::{ArrowNativeType, NullBuffer};
use arrow_schema::DataType;
use arrow_select::take::take;
use pyo3::PyResult;

use crate::error::OrRaise;

/// An array, with the nulls of the structs and tensors that it is part of.
pub struct Values {
    pub array: ArrayRef,
    pub nulls: Option<NullBuffer>,
}

/// Lists whose items follow each other. A null list has none.
pub struct Lists {
    pub items: ArrayRef,
    /// One more than there are lists, from 0 to the number of items.
    pub offsets: Vec<usize>,
    pub nulls: Option<NullBuffer>,
}

fn gather(array: &dyn Array, places: impl Iterator<Item = Option<usize>>) -> PyResult<ArrayRef> {
    let places: UInt64Array = places.map(|place| place.map(|at| at as u64)).collect();
    take(array, &places, None).or_raise()
}

impl Values {
    pub fn new(array: ArrayRef, outer_nulls: Option<&NullBuffer>) -> Self {
        let nulls = NullBuffer::union(array.logical_nulls().as_ref(), outer_nulls);
        Self { array, nulls: nulls.filter(|nulls| nulls.null_count() > 0) }
    }

    pub fn is_null(&self, at: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(at))
    }

    /// The same values without a dictionary or runs.
    pub fn decoded(self) -> PyResult<Self> {
        let array = self.array.as_ref();
        let array = downcast_run_array!(
            array => {
                let runs = (0..array.len()).map(|at| Some(array.get_physical_index(at)));
                gather(array.values(), runs)?
            }
            DataType::Dictionary(..) => {
                let dictionary = array.as_any_dictionary();
                take(dictionary.values(), dictionary.keys(), None).or_raise()?
            }
            _ => return Ok(self),
        );
        Self { array, nulls: self.nulls }.decoded()
    }

    /// All items beneath an array of lists, and those of each list.
    fn spans(&self) -> (&ArrayRef, Vec<Range<usize>>) {
        fn between(offsets: &[impl OffsetSizeTrait]) -> Vec<Range<usize>> {
            offsets.windows(2).map(|ends| ends[0].as_usize()..ends[1].as_usize()).collect()
        }
        fn sized<O: ArrowNativeType>(starts: &[O], sizes: &[O]) -> Vec<Range<usize>> {
            let span =
                |(start, size): (&O, &O)| start.as_usize()..start.as_usize() + size.as_usize();
            starts.iter().zip(sizes).map(span).collect()
        }
        let array = &self.array;
        if let Some(lists) = array.as_list_opt::<i32>() {
            (lists.values(), between(lists.value_offsets()))
        } else if let Some(lists) = array.as_list_opt::<i64>() {
            (lists.values(), between(lists.value_offsets()))
        } else if let Some(lists) = array.as_list_view_opt::<i32>() {
            (lists.values(), sized(lists.value_offsets(), lists.value_sizes()))
        } else if let Some(lists) = array.as_list_view_opt::<i64>() {
            (lists.values(), sized(lists.value_offsets(), lists.value_sizes()))
        } else {
            let lists = array.as_fixed_size_list();
            let len = lists.value_length() as usize;
            (lists.values(), (0..lists.len()).map(|at| at * len..(at + 1) * len).collect())
        }
    }

    pub fn into_lists(self) -> PyResult<Lists> {
        let lists = self.decoded()?;
        let (items, mut spans) = lists.spans();
        let (mut offsets, mut end, mut in_place) = (Vec::with_capacity(spans.len() + 1), 0, true);
        offsets.push(0);
        for (at, span) in spans.iter_mut().enumerate() {
            if lists.is_null(at) {
                *span = 0..0;
            }
            in_place &= span.start == end || span.start == span.end;
            end += span.len();
            offsets.push(end);
        }
        let items = match in_place {
            true => items.slice(0, end),
            false => gather(items, spans.into_iter().flatten().map(Some))?,
        };
        Ok(Lists { items, offsets, nulls: lists.nulls })
    }

    /// The items of lists of `len`, with that many nulls for a null list. Or else the first list of
    /// another length, and its length.
    pub fn into_items(self, len: usize) -> PyResult<Result<Self, (usize, usize)>> {
        let lists = self.decoded()?;
        let items = match lists.array.as_fixed_size_list_opt() {
            Some(fixed) if fixed.value_length() as usize == len => fixed.values().clone(),
            _ => {
                let (items, spans) = lists.spans();
                let is_odd = |&at: &usize| spans[at].len() != len && !lists.is_null(at);
                if let Some(at) = (0..spans.len()).find(is_odd) {
                    return Ok(Err((at, spans[at].len())));
                }
                if lists.nulls.is_none()
                    && spans.iter().enumerate().all(|(at, s)| s.start == at * len)
                {
                    items.slice(0, spans.len() * len)
                } else {
                    let places = spans.iter().enumerate().flat_map(|(at, span)| {
                        let is_there = !lists.is_null(at);
                        (span.start..span.start + len).map(move |item| is_there.then_some(item))
                    });
                    gather(items, places)?
                }
            }
        };
        Ok(Ok(Self::new(items, lists.nulls.map(|nulls| nulls.expand(len)).as_ref())))
    }
}

/// Which list holds an item.
pub fn list_of(offsets: &[usize], item: usize) -> usize {
    offsets[1..].partition_point(|&end| end <= item)
}
