//! The sizes of an upload's parts.
//!
//! A store takes only so many parts. The clouds let them grow. Of other stores with S3's API, some
//! want them all of one size, and may say so only at the end.

use super::address::Service;
use super::settings::Settings;

/// The size of the first parts. A smaller object goes in one request.
const PART_BYTES: u64 = 8 << 20;
/// For a store that is known to want equal parts, where it sets the largest object.
const EQUAL_PART_BYTES: u64 = 64 << 20;
const ALLOWED_BYTES: std::ops::RangeInclusive<u64> = 5 << 20..=4000 << 20;
const MOST_DOUBLINGS: usize = 7;

pub struct PartSizes {
    first_bytes: u64,
    /// How many have the first size.
    equal: usize,
    /// After those, how many have each size before it doubles.
    run: usize,
    most: usize,
    sizing: Sizing,
}

/// How far the first size may follow that of the object.
#[derive(Clone, Copy)]
enum Sizing {
    /// The user has set it.
    Chosen,
    /// The store may want equal parts, so those should hold all.
    ForEqualParts,
    ForAllParts,
}

impl PartSizes {
    pub fn new(service: Service, settings: &Settings) -> Result<Self, String> {
        use Sizing::*;
        let most = if service == Service::Azure { 50_000 } else { 10_000 };
        let endpoint = settings.get("aws_endpoint_url_s3").or(settings.get("aws_endpoint"));
        let is_at = |domain| endpoint.is_some_and(|endpoint| endpoint.contains(domain));
        let (first_bytes, equal, run, sizing) = match settings.number("part_bytes")? {
            Some(bytes) if ALLOWED_BYTES.contains(&bytes) => (bytes, most, 1, Chosen),
            Some(bytes) => return Err(format!("part_bytes is {bytes}, not from 5 to 4000 MiB")),
            None if is_at(".r2.cloudflarestorage.com") => (EQUAL_PART_BYTES, most, 1, ForAllParts),
            None if endpoint.is_none() || is_at(".amazonaws.com") => {
                (PART_BYTES, 1000, 1000, ForAllParts)
            }
            // Equal for nearly as long as that can work at all.
            None => (PART_BYTES, 9000, 50, ForEqualParts),
        };
        Ok(Self { first_bytes, equal, run, most, sizing })
    }

    /// Makes the parts large enough for an object of so many bytes, as far as they may be.
    pub fn expect(&mut self, bytes: u64) {
        let parts = match self.sizing {
            Sizing::Chosen => return,
            Sizing::ForEqualParts => self.equal,
            Sizing::ForAllParts => self.most,
        };
        while self.first_bytes < *ALLOWED_BYTES.end() && self.sum_of_first(parts) < bytes {
            self.first_bytes = (self.first_bytes / 4 * 5).min(*ALLOWED_BYTES.end());
        }
    }

    pub fn largest_object(&self) -> u64 {
        self.sum_of_first(self.most)
    }

    fn sum_of_first(&self, parts: usize) -> u64 {
        (0..parts).map(|before| self.size(before)).sum()
    }

    fn size(&self, before: usize) -> u64 {
        let doublings = before.checked_sub(self.equal).map_or(0, |later| 1 + later / self.run);
        (self.first_bytes << doublings.min(MOST_DOUBLINGS)).min(*ALLOWED_BYTES.end())
    }

    /// The size of the part that has this many before it.
    pub fn bytes(&self, before: usize) -> Result<usize, String> {
        if before >= self.most {
            let most = self.most;
            return Err(format!(
                "it needs more than the {most} parts that a store takes; raise the setting part_bytes"
            ));
        }
        Ok(self.size(before) as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sizes(name: &str, value: &str) -> Result<Vec<u64>, String> {
        sizes_for(0, name, value)
    }

    fn sizes_for(object: u64, name: &str, value: &str) -> Result<Vec<u64>, String> {
        let mut sizes = PartSizes::new(Service::S3, &Settings::default().or_default(name, value))?;
        sizes.expect(object);
        assert!(sizes.bytes(10_000).unwrap_err().contains("more than the 10000 parts"));
        Ok((0..10_000).map(|before| sizes.bytes(before).unwrap() as u64).collect())
    }

    fn equal(sizes: &[u64]) -> usize {
        sizes.iter().take_while(|&&size| size == sizes[0]).count()
    }

    #[test]
    fn parts_grow_early_only_where_that_is_known_to_work() {
        let amazon = sizes("aws_region", "eu-west-1").unwrap();
        assert_eq!((equal(&amazon), amazon.iter().sum::<u64>() >> 40), (1000, 3));
        let other = sizes("aws_endpoint", "http://127.0.0.1:9000").unwrap();
        assert_eq!((equal(&other), other.iter().sum::<u64>() >> 30), (9000, 819));
        let r2 = sizes("aws_endpoint", "https://account.r2.cloudflarestorage.com").unwrap();
        assert_eq!((equal(&r2), r2.iter().sum::<u64>() >> 30), (10_000, 625));
    }

    #[test]
    fn an_expected_object_fits_and_keeps_its_parts_equal_where_that_may_matter() {
        for object in [1 << 30, 80 << 30, 1 << 40, 30 << 40] {
            for endpoint in ["http://127.0.0.1:9000", "https://account.r2.cloudflarestorage.com"] {
                let sizes = sizes_for(object, "aws_endpoint", endpoint).unwrap();
                assert!(sizes[0] * equal(&sizes) as u64 >= object);
                assert!(sizes[0] <= EQUAL_PART_BYTES.max(object / 7000));
            }
            let amazon = sizes_for(object, "aws_region", "eu-west-1").unwrap();
            assert!(amazon.iter().sum::<u64>() >= object);
            assert_eq!(amazon[0] == PART_BYTES, object < 3 << 40);
        }
        assert_eq!(sizes_for(u64::MAX, "aws_region", "x").unwrap(), [4000 << 20; 10_000]);
    }

    #[test]
    fn a_chosen_size_holds_for_all_parts() {
        assert_eq!(sizes_for(1 << 40, "part_bytes", "6000000").unwrap(), [6_000_000; 10_000]);
        assert!(sizes("part_bytes", "1000").unwrap_err().contains("not from 5 to 4000 MiB"));
    }
}
