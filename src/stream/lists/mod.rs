//! Joined chunks. In the first stream of a list of numbers, a chunk may hold the lists themselves,
//! and its values then only tell the nulls.

mod read;
mod write;

use std::ops::Range;

pub use read::{Kind, LocatedLists};
pub use write::{ListWriter, Marked, PendingLists, Sizing};

use super::dependent::{Dependent, ParentChunk};
use super::header::{ChunkHeader, Role};
use super::{NumberChunk, Sequence, Stream};
use crate::error::{Checked, Fault, ensure};
use crate::model::lists::{Codebook, ListPage};
use crate::model::numbers::NumberPage;
use crate::model::relations::{Items, Relation};
use crate::source::Source;
use crate::source::stages::{Stages, boxed, together};

/// What a joined chunk has beside its values.
pub struct Joined {
    pub lists: Sequence<ListPage>,
    tokens: Option<[Sequence<NumberPage>; 2]>,
    /// The parent, if some items stand for those of its lists.
    pub against: Option<(Items, ParentChunk)>,
}

impl Joined {
    /// Takes its sequences from a header, if that has any, and then the chunk's relation too.
    pub(super) fn take(
        header: &mut ChunkHeader,
        dependent: &mut Option<Box<Dependent>>,
    ) -> Checked<Option<Box<Self>>> {
        let Some(lists) = header.take(Role::Lists) else { return Ok(None) };
        ensure!(lists.len == header.len, "a chunk has the wrong number of lists");
        let tokens = header.take_tokens()?.map(|sides| sides.map(Sequence::new));
        let against = dependent.take().map(|dependent| match dependent.relation {
            Relation::Items(items) => (items, dependent.parent),
            _ => unreachable!("no other relation has lists"),
        });
        Ok(Some(Box::new(Self { lists: Sequence::new(lists), tokens, against })))
    }

    pub(super) fn verify(&self, source: &Source) -> Checked<()> {
        let mut sides = self.tokens.iter().flatten();
        sides.try_for_each(|side| side.verify_checksums(source)).map_err(Fault::without_rows)?;
        self.lists.with_page(source, 0, |_| Ok(())).map_err(Fault::without_rows)?;
        self.lists.verify_checksums(source)
    }

    pub(super) async fn stage(
        &self,
        stages: &Stages<'_>,
        stream: &Stream<NumberChunk>,
        slot: usize,
        values: &[Range<u64>],
    ) -> Option<()> {
        let parent = self.against.as_ref().map(|(_, parent)| parent.stage(stages, values));
        together(parent.into_iter().chain([boxed(self.stage_own(stages, stream, slot, values))]))
            .await
    }

    /// The stages of the lists, and beside their codewords those of a codebook that is not yet read.
    async fn stage_own(
        &self,
        stages: &Stages<'_>,
        stream: &Stream<NumberChunk>,
        slot: usize,
        values: &[Range<u64>],
    ) -> Option<()> {
        let stretches = self.lists.stage_fronts(stages, values).await;
        let codebook = async {
            let number = (values.first()?.start >> self.lists.page_shift) as usize;
            let page = self.lists.with_page(stages.source, number, Ok).ok()?;
            let chunk =
                stream.open(stages, slot.checked_sub(page.frame.lender.unwrap_or(0))?).await?;
            let Self { lists, tokens, .. } = &**chunk.joined.as_ref()?;
            if lists.opened(0).is_none_or(|first| !first.has_codebook()) {
                let front = lists.extents.first()?.front(stages.source.gap_bytes());
                stages
                    .need(tokens.iter().flatten().map(Sequence::bytes).chain([front]), None)
                    .await;
            }
            Some(())
        };
        together([boxed(codebook), boxed(self.lists.stage_codewords(stages, values, &stretches))])
            .await
    }

    /// The codebook in page `number`, which other pages may depend on.
    fn codebook(&self, source: &Source, number: usize, model: u8) -> Checked<&Codebook> {
        let tokens = || {
            let lacking = || Fault::damaged("a chunk lacks its token table");
            let [lefts, rights] = self.tokens.as_ref().ok_or_else(lacking)?;
            source.want([lefts.bytes(), rights.bytes()])?;
            Ok([lefts.read_all(source)?, rights.read_all(source)?])
        };
        let codebook = self.lists.with_page(source, number, |page| {
            ensure!(page.page.model == model, "a page borrows the codebook of another model");
            page.codebook(source, tokens)
        });
        codebook.map_err(Fault::without_rows)
    }
}

impl Stream<NumberChunk> {
    /// The codebook that a page of lists uses, which is page `number` of chunk `slot`.
    pub fn codebook(
        &self,
        source: &Source,
        (slot, number): (usize, usize),
        page: &ListPage,
    ) -> Checked<&Codebook> {
        let (lender, number) = match page.frame.lender {
            Some(chunks_back) => (slot.checked_sub(chunks_back), 0),
            None => (Some(slot), number),
        };
        let lacking = || Fault::damaged("a page borrows a codebook that is not there");
        let lender = lender.ok_or_else(|| self.place(lacking(), &self.slots[slot].place))?;
        self.with_chunk(source, &self.slots[lender], |chunk| {
            chunk.joined.as_ref().ok_or_else(lacking)?.codebook(source, number, page.page.model)
        })
    }
}
