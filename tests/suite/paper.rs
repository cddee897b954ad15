//! The systems of Ryabko's paper: its examples and its bounds, on the bytes of real files.

use arrow::array::*;
use rand::distr::weighted::WeightedIndex;
use rand::prelude::*;
use vlcc::layout::Page;
use vlcc::{Code, PageSettings, WriteOptions};

use crate::random::values::skewed;
use crate::support::table::write_column;
use crate::support::{Doing, Table, open, seeded, shared};

/// The settings for each system, under the name that the layout gives it.
pub fn systems(page_len: usize) -> [(&'static str, PageSettings); 8] {
    let with = |code| PageSettings::default().with_page_len(page_len).with_code(code);
    let (trimmed, huffman) = (with(Code::Trimmed), with(Code::LengthLimited(11)));
    [
        ("fixed", with(Code::Fixed)),
        ("sequential", huffman.with_block_len(page_len)),
        ("sigma-tr-h", trimmed.with_block_len(1).with_length_list()),
        ("length-list", huffman.with_block_len(4).with_length_list()),
        ("sigma-bit", trimmed.with_block_len(1).with_group_len(page_len)),
        ("sigma-n-m", huffman.with_block_len(1).with_group_len(16)),
        ("sigma-hat", trimmed.with_block_len(8).with_group_len(page_len)),
        ("sigma-hat-grouped", huffman.with_block_len(4).with_group_len(4)),
    ]
}

fn system(name: &str, page_len: usize) -> PageSettings {
    systems(page_len).into_iter().find(|system| system.0 == name).unwrap().1
}

/// The file for these letters, and its one page.
fn written(letters: &[i32], pages: PageSettings) -> (Vec<u8>, Page) {
    let options = WriteOptions::default().with_pages(pages);
    let bytes = write_column(shared(Int32Array::from(letters.to_vec())), options);
    let layout = open(&bytes).layout().unwrap();
    let [page] = layout.columns[0].pages().collect::<Vec<_>>()[..] else { panic!("several pages") };
    (bytes, page.clone())
}

/// The bits of the file from this offset on, in the order in which they are read.
fn bits(file: &[u8], offset: u64, len: usize) -> String {
    let bit = |at: usize| char::from(b'0' + (file[offset as usize + at / 8] >> (at % 8) & 1));
    (0..len).map(bit).collect()
}

/// `start`, and then the rest of a text in which a₀ to a₁₄ have the paper's halving frequencies.
fn halving_source(start: &[i32]) -> Vec<i32> {
    let mut letters = start.to_vec();
    for letter in 0..15 {
        let missing = (1 << (13 - letter.min(13))) - start.iter().filter(|&&a| a == letter).count();
        letters.extend(std::iter::repeat_n(letter, missing));
    }
    letters
}

#[test]
fn the_example_of_z_and_y_is_in_the_file() {
    let (file, page) = written(&halving_source(&[5, 0, 0, 10]), system("sigma-tr-h", 1 << 14));
    let words = open(&file).page_detail(&page).unwrap().codes.remove(0).letters;
    let expected = ["00", "010", "0110", "01110", "11101", "11110"];
    assert_eq!([0, 1, 2, 3, 13, 14].map(|letter| &words[letter].codeword), expected);

    let index = page.offset + page.sizes.header + page.sizes.table;
    assert_eq!(bits(&file, index + page.sizes.index, 14), ["10101", "00", "00", "11010"].concat());
    // The lengths 5, 2, 2, 5 are stored less the least, which saves one of the paper's three bits.
    assert_eq!(page.coding.unwrap().least_length, 2);
    assert_eq!(bits(&file, index, 8), ["11", "00", "00", "11"].concat());
}

#[test]
fn the_example_of_eight_letters_adds_the_same_nodes() {
    let letters = halving_source(&[5, 0, 1, 2, 0, 10, 1, 3]);
    let (file, page) = written(&letters, system("sigma-bit", 1 << 14).with_group_len(8));
    let reader = open(&file);
    let tree = reader.page_detail(&page).unwrap().groups.remove(0);
    assert_eq!(tree.lengths, [5, 2, 3, 4, 2, 5, 3, 5]);
    assert_eq!(tree.levels, [vec![5, 3, 2, 3], vec![5 + 2, 2 + 5], vec![5 + 2 + 3 + 4]]);

    // As the paper's Q̂ᵏᵢ, by k and i.
    let sums = [(7, &[(3, 1), (2, 3), (1, 7)][..]), (5, &[(3, 1), (1, 5)]), (3, &[(2, 1), (1, 3)])];
    for (row, nodes) in sums {
        let lookup = reader.trace("x", row).unwrap().remove(0);
        let added = lookup.nodes.iter().filter(|node| node.added);
        assert_eq!(added.map(|n| (n.level + 1, 2 * n.number + 1)).collect::<Vec<_>>(), nodes);
        assert_eq!(lookup.bits.start, tree.lengths[..row as usize].iter().sum::<u64>());
    }
}

#[test]
fn every_system_holds_any_number_of_rows() {
    let mut rng = seeded(3);
    for rows in (0..20).chain([31, 32, 33, 63, 127, 128, 129, 131, 300]) {
        let letters: Vec<i64> = (0..rows).map(|_| skewed(&mut rng, 5)).collect();
        let words = letters.iter().map(|&letter| (letter != 3).then(|| format!("w{letter}")));
        let words = shared(StringArray::from_iter(words));
        let table = Table::of([("n", shared(Int64Array::from(letters))), ("s", words)]);
        for (name, pages) in systems(128) {
            let _doing = Doing(format!("{name} with {rows} rows"));
            let reader = open(&table.write(WriteOptions::default().with_pages(pages)));
            table.check_get(&reader, &Vec::from_iter(0..rows)).unwrap();
            table.check_scan(&reader, 0..rows, Default::default()).unwrap();
            // A shorter page may have one block or one tree, and then is a simpler system.
            for column in (0..2).filter(|_| rows > 32) {
                assert_eq!(reader.trace(column, 0).unwrap()[0].coding.system, name);
            }
        }
    }
}

/// The paper's h_M: the entropy of the blocks of `len` letters, in bits a letter.
pub fn entropy(letters: &[i32], len: usize) -> f64 {
    let mut blocks: Vec<&[i32]> = letters.chunks(len).collect();
    blocks.sort_unstable();
    let shares = blocks.chunk_by(|a, b| a == b).map(|same| same.len() as f64 / blocks.len() as f64);
    shares.map(|share| -share * share.log2()).sum::<f64>() / len as f64
}

/// The paper's bounds leave out the code table.
fn index_and_payload_bits(page: &Page) -> f64 {
    8.0 * (page.sizes.index + page.sizes.payload) as f64
}

#[test]
fn claim_1_and_theorems_1_and_2_bound_the_space() {
    const N: usize = 1 << 13;
    let mut rng = seeded(4);
    // The sizes around powers of two are where the paper's widths are tight.
    for size in [2, 3, 5, 8, 15, 16, 65, 128, 1000] {
        for skew in [0.0, 1.0, 2.5] {
            let zipf = WeightedIndex::new((1..=size).map(|n| f64::from(n).powf(-skew))).unwrap();
            let drawn = zipf.sample_iter(&mut rng).map(|letter| letter as i32);
            let letters: Vec<i32> = (0..size).chain(drawn).take(N).collect();
            let (n, l, h) = (N as f64, f64::from(size), entropy(&letters, 1));
            let theorem_1 = n * (h + (l + 2.0).log2().log2() + 4.0);
            let theorem_2 = |m: f64| theorem_1 + m * (n * (l.log2() + 1.0)).log2();
            let tree = system("sigma-bit", N);
            let limited = Code::LengthLimited(l.log2().ceil() as u8 + 1);
            let bounds = [
                (system("sequential", N).with_code(Code::LengthLimited(13)), n * (h + 1.0)),
                (system("sigma-tr-h", N), n * (h + (l.log2() + 2.0).log2() + 3.0)),
                (tree, theorem_1),
                (tree.with_code(limited), theorem_1),
                (tree.with_group_len(16), theorem_2(n / 16.0)),
                (tree.with_group_len(1024), theorem_2(n / 1024.0)),
            ];
            let payloads = bounds.map(|(pages, bound)| {
                let page = written(&letters, pages).1;
                let bits = index_and_payload_bits(&page);
                assert!(n * h <= bits && bits <= bound, "L = {l}, {pages:?}: {bits} of {bound}");
                page.sizes.payload
            });
            assert!(payloads[3] <= payloads[2], "package-merge loses to the trimmed code");
        }
    }
}

#[test]
fn theorem_3_bounds_the_space_of_a_markov_source_below_its_first_order_entropy() {
    const N: usize = 1 << 16;
    for change in [0.02, 0.1, 0.2] {
        let (mut rng, mut state) = (seeded(5), 0);
        let next = |_| {
            state ^= i32::from(rng.random_bool(change));
            state
        };
        let letters: Vec<i32> = (0..N).map(next).collect();
        let rate = -change * change.log2() - (1.0 - change) * (1.0 - change).log2();
        for block_len in [8, 16, 64] {
            let pages = PageSettings::default().with_block_len(block_len).with_group_len(N);
            let page = written(&letters, pages).1;
            let m = block_len as f64;
            // Theorem 1 over the alphabet Aᴹ, which gives the O(1) of Theorem 3 its value.
            // A letter holds at most 16 flags. A longer block is several letters, each with h₁₆
            // and the two bits that Theorem 1 allows a codeword over its entropy.
            let letter = m.min(16.0);
            let h_m = (1.0 + (letter - 1.0) * rate) / letter;
            let bound = h_m + 2.0 / letter + ((m.exp2() + 2.0).log2().log2() + 2.0) / m;
            let bits = index_and_payload_bits(&page) / N as f64;
            assert!(bits <= bound, "M = {m}, change {change}: {bits} of {bound}");
        }
        let (file, page) = written(&letters, PageSettings::default());
        assert!(page.coding.unwrap().system.starts_with("sigma-hat"));
        let bits = 8.0 * file.len() as f64 / N as f64;
        assert!(bits < entropy(&letters, 1), "change {change}: the file has {bits} bits a letter");
    }
}
