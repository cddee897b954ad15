//! Divides a table's rows among the partitions of a plan.

use std::ops::Range;

/// Row groups or parts of them, in order.
pub type Partition = Vec<Range<u64>>;

/// DataFusion runs all partitions at once, and each holds buffers.
const MOST_PARTITIONS: usize = 64;
/// Fewer rows are not worth a thread.
const FEWEST_ROWS: u64 = 1 << 15;

/// A partition for each row group. One that is more than a thread's share is cut, and neighbours
/// share a partition where there are very many.
pub fn divide(row_groups: &[Range<u64>], threads: usize) -> Vec<Partition> {
    // A row group is empty once all its rows are deleted. A plan needs a partition even so.
    let Some(last) = row_groups.last().filter(|it| it.end > 0) else { return vec![Vec::new()] };
    let share = last.end.div_ceil(threads.max(1) as u64).max(FEWEST_ROWS);
    let cut = |rows: &Range<u64>| {
        let (start, len) = (rows.start, rows.end - rows.start);
        let pieces = len.div_ceil(share);
        let edge = move |piece: u64| start + len * piece / pieces;
        (0..pieces).map(move |piece| edge(piece)..edge(piece + 1))
    };
    let pieces: Vec<_> = row_groups.iter().flat_map(cut).collect();
    let count = pieces.len().min(MOST_PARTITIONS.max(2 * threads));
    let edge = |partition: usize| pieces.len() * partition / count;
    (0..count).map(|partition| pieces[edge(partition)..edge(partition + 1)].to_vec()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_is_in_one_partition() {
        for (groups, rows, threads, partitions) in [
            (0, 0, 4, 1),
            (2, 0, 4, 1),
            (3, 10, 8, 3),
            (1, 1 << 20, 4, 4),
            (5, 1 << 20, 2, 5),
            (999, 7, 2, 64),
        ] {
            let row_groups = Vec::from_iter((0..groups).map(|at| at * rows..(at + 1) * rows));
            let divided = divide(&row_groups, threads);
            assert_eq!(divided.len(), partitions);
            assert!(divided.into_iter().flatten().flatten().eq(0..groups * rows));
        }
    }
}
