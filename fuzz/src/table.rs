//! A small table, and the options with which it is written.

use arrow_array::RecordBatch;
use libfuzzer_sys::arbitrary::{Arbitrary, Result, Unstructured};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use vlcc::{Code, PageSettings, Profile, WriteOptions, Writer};

use crate::arrays::array;
use crate::related::pair;

#[derive(Debug)]
pub struct Table {
    pub batch: RecordBatch,
    /// The first columns, if they have an index.
    pub key: Option<Vec<&'static str>>,
    options: WriteOptions,
    /// The rows go to the writer in two batches, which part here.
    cut: usize,
}

impl Table {
    /// Input for [`Arbitrary`] that is the same on every run.
    pub fn recipe(number: u64) -> Vec<u8> {
        let mut random = SmallRng::seed_from_u64(number);
        (0..200).map(|_| random.random()).collect()
    }

    pub fn write(&self) -> Vec<u8> {
        let (batch, mut file) = (&self.batch, Vec::new());
        let mut writer = Writer::try_new(&mut file, batch.schema(), self.options.clone()).unwrap();
        writer.write(&batch.slice(0, self.cut)).unwrap();
        writer.write(&batch.slice(self.cut, batch.num_rows() - self.cut)).unwrap();
        writer.close().unwrap();
        file
    }
}

impl<'a> Arbitrary<'a> for Table {
    fn arbitrary(input: &mut Unstructured<'a>) -> Result<Self> {
        let most = *input.choose(&[8, 70, 600, 600])?;
        let rows = input.int_in_range(0..=most)?;
        let options = WriteOptions::default()
            .with_threads(1)
            .with_profile(*input.choose(&[Profile::Balanced, Profile::Fast, Profile::Small])?)
            .with_row_group_rows(*input.choose(&[1 << 20, 1 << 20, most as u64 / 3])?)
            .with_pages(page_settings(input)?);
        let cut = input.int_in_range(0..=rows)?;
        let mut arrays = Vec::new();
        match input.int_in_range(0..=3)? {
            0 | 1 => arrays.extend(pair(input, rows)?),
            2 => arrays.push(array(input, rows, 2)?),
            _ => arrays.extend([array(input, rows, 2)?, array(input, rows, 2)?]),
        }
        let columns = ["a", "b"].into_iter().zip(arrays).map(|(name, array)| (name, array, true));
        let batch = RecordBatch::try_from_iter_with_nullable(columns).unwrap();
        let key = ["a", "b"][..input.int_in_range(0..=batch.num_columns())?].to_vec();
        let indexed = options.clone().with_index(key.clone());
        Ok(match Writer::try_new(std::io::sink(), batch.schema(), indexed.clone()) {
            Ok(_) => Self { batch, key: Some(key), options: indexed, cut },
            Err(_) => Self { batch, key: None, options, cut },
        })
    }
}

fn page_settings(input: &mut Unstructured) -> Result<PageSettings> {
    let mut settings = PageSettings::default();
    for _ in 0..input.int_in_range(0..=3)? {
        let shift = input.int_in_range(0..=8)?;
        settings = match input.int_in_range(0..=6)? {
            0 => settings.with_page_len(8 << shift),
            1 => settings.with_block_len(1 << shift),
            2 => settings.with_group_len(1 << shift),
            3 => settings.with_length_list(),
            4 => settings.with_code(Code::Fixed),
            5 => settings.with_code(Code::Trimmed),
            _ => settings.with_code(Code::LengthLimited(shift + 1)),
        };
    }
    Ok(settings)
}
