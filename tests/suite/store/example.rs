use arrow_array::RecordBatch;
use vlcc::{Dataset, ReadOptions, WriteOptions, Writer};

pub fn store_and_fetch(endpoint: &str, batch: &RecordBatch) -> vlcc::Result<RecordBatch> {
    let (mut write, mut read) = (WriteOptions::default(), ReadOptions::default());
    for (name, value) in [
        ("endpoint", endpoint),
        ("allow_http", "true"),
        ("access_key_id", "my-key-id"),
        ("secret_access_key", "my-secret"),
    ] {
        write = write.with_store_setting(name, value);
        read = read.with_store_setting(name, value);
    }
    let mut writer = Writer::create_url("s3://my-bucket/days/01.vlcc", batch.schema(), write)?;
    writer.write(batch)?;
    writer.close()?;

    let days = Dataset::open_url("s3://my-bucket/days/", read.with_cache_bytes(1 << 30))?;
    days.take(&[2, 0])
}
