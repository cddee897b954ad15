//! Files that were joined with `cat`. The last footer then describes the first file's bytes.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use anyhow::{Result, ensure};

/// More than writers leave between their data and their footer.
const SLACK_BYTES: u64 = 4096;

/// Fails if one file ends and another starts near `gap`, the number of bytes before the footer that
/// it does not account for. Both have `magic` at their ends.
pub fn refuse(mut file: &File, magic: &[u8], gap: u64, footer_bytes: usize) -> Result<()> {
    let (seam, mut window) = (magic.repeat(2), Vec::new());
    // A file without rows has its schema in the gap, too.
    let start = gap.saturating_sub(2 * footer_bytes as u64 + SLACK_BYTES);
    file.seek(SeekFrom::Start(start))?;
    file.take(gap - start + magic.len() as u64).read_to_end(&mut window)?;
    ensure!(
        memchr::memmem::find(&window, &seam).is_none(),
        "it is several files joined together, of which only the last has its footer at the end; \
         convert the files themselves"
    );
    Ok(())
}
