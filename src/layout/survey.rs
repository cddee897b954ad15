//! Walks a whole file, and carries on past damage.

use std::ops::Range;
use std::sync::Arc;

use once_cell::unsync::OnceCell;

use super::Index;
use super::atlas::{Atlas, Owner, UNSUPPORTED};
use super::table::Table;
use super::{Chunk, Coding, Column, Layout, Page, Parent, Sequence, Sizes, Stream, role_name};
use crate::column::AnyStream;
use crate::error::{Checked, Fault, Result};
use crate::file::envelope::{self, HEAD_BYTES, VERSION};
use crate::file::footer::Footer;
use crate::file::parents;
use crate::model::lists::ListPage;
use crate::model::numbers::NumberPage;
use crate::model::strings::StringPage;
use crate::page::{self, Extent};
use crate::source::Source;
use crate::stream::header::{ChunkHeader, Role};
use crate::stream::{self, ChunkPlace, dependent};
use crate::{Reader, Release};

impl Reader {
    /// Describes every part of the file, whatever this reader's projection.
    ///
    /// It reads all of the file to check the checksums, but decodes no value. Damage is not an
    /// error here: it is listed in [`Layout::problems`].
    pub fn layout(&self) -> Result<Layout> {
        let file = self.handle.file()?;
        let (source, footer) = (&*file.source, &*file.footer);
        let mut survey = Survey::new(source);
        survey.atlas.claim(footer.place.end..source.size(), "tail")?;
        survey.atlas.claim(footer.place.clone(), "footer")?;
        source.guard(|| survey.head().and_then(|()| survey.contents(footer, &|_| true)))?;
        Ok(survey.finish(Some(VERSION))?)
    }
}

pub(super) struct Survey<'a> {
    source: &'a Source,
    pub atlas: Atlas,
    pub layout: Layout,
    /// The pages and bytes of the column at work, so far.
    pages: usize,
    sizes: Sizes,
    /// The oldest that reads all parts so far.
    release: Release,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Holds {
    Numbers,
    Strings,
    Lists,
}

/// What a chunk's stream knows about it.
pub(super) struct Setting<'a> {
    /// `None` for a stray chunk.
    pub holds: Option<Holds>,
    pub parents: &'a [Arc<dependent::Parent>],
    /// Turns the chunk's numbers for the affected values into rows.
    pub place: &'a dyn Fn(Fault) -> Fault,
}

impl<'a> Survey<'a> {
    pub fn new(source: &'a Source) -> Self {
        let (atlas, layout) = (Atlas::new(source.size()), Layout::default());
        Self { source, atlas, layout, pages: 0, sizes: Sizes::default(), release: Release::V0_1_0 }
    }

    pub fn finish(self, format_version: Option<u32>) -> Checked<Layout> {
        let (regions, problems) = self.atlas.finish()?;
        let is_known = problems.iter().all(|problem| problem.kind != UNSUPPORTED);
        let (bytes, needs_release) = (self.source.size(), is_known.then_some(self.release));
        Ok(Layout { format_version, needs_release, bytes, regions, problems, ..self.layout })
    }

    pub fn head(&mut self) -> Checked<()> {
        self.atlas.claim(0..HEAD_BYTES.min(self.source.size()), "head")?;
        self.atlas.attempt(0..HEAD_BYTES, envelope::check_head(self.source)).map(drop)
    }

    /// Walks what the footer lists, leaving out the chunks that `believe` rejects.
    pub fn contents(
        &mut self,
        footer: &Footer,
        believe: &dyn Fn(&ChunkPlace) -> bool,
    ) -> Checked<()> {
        self.layout.rows = Some(footer.rows());
        self.layout.row_groups = footer.group_starts.windows(2).map(|at| at[0]..at[1]).collect();
        let metadata = footer.metadata.iter();
        self.layout.metadata = metadata.map(|(key, value)| (key.clone(), value.clone())).collect();
        let parents: Vec<_> = (0..footer.columns()).map(|_| OnceCell::new()).collect();
        let parent = |number: usize| {
            parents[number].get_or_try_init(|| footer.open_parent(number).map(Arc::new)).cloned()
        };
        for number in 0..footer.columns() {
            let column = self.column(footer, number, &parent, believe)?;
            self.layout.columns.push(column);
        }
        self.start_column(None);
        for attachment in &footer.attachments {
            let place = &attachment.place;
            let checked = (self.atlas.claim(place.clone(), "attachment"))
                .and_then(|()| attachment.verify(self.source));
            self.atlas.attempt(place.clone(), checked)?;
        }
        let indexes = self.atlas.attempt(footer.place.clone(), footer.indexes())?;
        let described = indexes.unwrap_or_default().iter().map(|index| Index::of(index, footer));
        self.layout.indexes = described.collect();
        Ok(())
    }

    pub fn start_column(&mut self, column: Option<(usize, &str)>) {
        let column = column.map(|(number, name)| (number, name.into()));
        (self.atlas.owner, self.pages, self.sizes) =
            (Owner { column, page: None }, 0, Sizes::default());
    }

    fn column(
        &mut self,
        footer: &Footer,
        number: usize,
        parent: parents::Open,
        believe: &dyn Fn(&ChunkPlace) -> bool,
    ) -> Checked<Column> {
        let name = String::from_utf8_lossy(footer.name(number)).into_owned();
        self.start_column(Some((number, &name)));
        let mut column = Column { name, ..Column::default() };
        if let Ok(field) = footer.field(number) {
            column.data_type = Some(field.data_type().to_string());
            column.nullable = field.is_nullable();
        }
        let Some(open) =
            self.atlas.attempt(footer.place.clone(), footer.open_with(number, parent))?
        else {
            return Ok(column);
        };
        let mut streams = Vec::new();
        open.node.visit_streams("", &mut |name, stream| streams.push((name, stream)));
        for (name, stream) in streams {
            column.streams.push(match stream {
                AnyStream::Numbers(stream) => self.stream(name, stream, Holds::Numbers, believe)?,
                AnyStream::Strings(stream) => self.stream(name, stream, Holds::Strings, believe)?,
            });
        }
        Ok(Column { sizes: self.sizes, ..column })
    }

    fn stream<C: stream::Chunk>(
        &mut self,
        name: String,
        stream: &stream::Stream<C>,
        holds: Holds,
        believe: &dyn Fn(&ChunkPlace) -> bool,
    ) -> Checked<Stream> {
        let mut chunks = Vec::new();
        for at in stream.slots().iter().map(|slot| &slot.place).filter(|at| believe(at)) {
            let place = &|fault| stream.place(fault, at);
            let chunk =
                self.chunk(at, &Setting { holds: Some(holds), parents: stream.parents(), place })?;
            if !chunk.sequences.is_empty() {
                let usable =
                    at.read_header(self.source).and_then(|header| stream.new_chunk(at, header));
                self.atlas.attempt(at.header.clone(), usable.map_err(place))?;
            }
            chunks.push(chunk);
        }
        Ok(Stream { name, values: stream.len(), chunks })
    }

    pub fn chunk(&mut self, at: &ChunkPlace, setting: &Setting) -> Checked<Chunk> {
        let header = self.atlas.claim(at.header.clone(), "chunk-header").and_then(|()| {
            self.sizes.header += at.header.end - at.header.start;
            at.read_header(self.source)
        });
        let header = self.atlas.attempt(at.header.clone(), header.map_err(setting.place))?;
        let sequences = match &header {
            Some(header) => self.sequences(header, setting)?,
            None => Vec::new(),
        };
        let parent = header.and_then(|header| header.link).map(|link| {
            let found = setting.parents.get(link.parent);
            Parent {
                column: found.map(|parent| parent.place.0),
                stream: found.map(|parent| parent.place.1),
                relation: link.relation.name(),
                saved_bytes: link.saved,
            }
        });
        let values = at.values.end - at.values.start;
        Ok(Chunk { rows: at.rows.clone(), values, header: at.header.clone(), sequences, parent })
    }

    fn sequences(&mut self, header: &ChunkHeader, setting: &Setting) -> Checked<Vec<Sequence>> {
        let has_ranks = header.sequences.iter().any(|sequence| sequence.role == Role::Ranks);
        let mut sequences = Vec::new();
        for sequence in &header.sequences {
            let (role, page_len) = (sequence.role, 1 << sequence.page_shift);
            let follows_chunk = match role {
                Role::Lists | Role::Residuals => true,
                Role::Ranks | Role::Presence => header.link.is_none(),
                Role::Values => header.link.is_none() && !has_ranks,
                _ => false,
            };
            let holds = setting.holds.map(|own| match role {
                Role::Values | Role::ZstdDictionary => own,
                Role::Lists => Holds::Lists,
                _ => Holds::Numbers,
            });
            self.release = self.release.max(role.since());
            let mut pages = Vec::new();
            for (extent, number) in sequence.pages.iter().zip(0..) {
                let values = number * page_len..sequence.len.min((number + 1) * page_len);
                let may_lend = role == Role::Lists && number == 0;
                let place = &|fault: Fault| match follows_chunk && !may_lend {
                    true => (setting.place)(fault.in_rows(values.clone())),
                    false => (setting.place)(fault),
                };
                let setting = Setting { holds, place, ..*setting };
                pages.push(self.page(extent, values.end - values.start, &setting)?);
            }
            sequences.push(Sequence {
                role: role_name(role),
                values: sequence.len,
                page_len,
                pages,
            });
        }
        Ok(sequences)
    }

    fn page(&mut self, extent: &Extent, values: u64, setting: &Setting) -> Checked<Page> {
        let Extent { offset, header, table, index, payload } = *extent;
        let sizes = Sizes { header, table, index, payload };
        let mut page = Page { number: self.pages, offset, values, sizes, coding: None };
        self.pages += 1;
        self.atlas.owner.page = Some(page.number);
        let free = self.atlas.require_free(&(offset..extent.end())).map_err(setting.place);
        if self.atlas.attempt(offset..extent.end(), free)?.is_some() {
            let mut start = offset;
            let kinds = ["page-header", "code-table", "index", "payload"];
            for (len, kind) in [header, table, index, payload].into_iter().zip(kinds) {
                self.atlas.claim(start..start + len, kind)?;
                start += len;
            }
            self.sizes += sizes;
            page.coding = self.coding(extent, values as usize, setting)?;
        }
        self.atlas.owner.page = None;
        Ok(page)
    }

    fn coding(
        &mut self,
        extent: &Extent,
        values: usize,
        setting: &Setting,
    ) -> Checked<Option<Coding>> {
        let (source, header_end) = (self.source, extent.offset + extent.header);
        let opened = page::Page::open(source, extent, values).map_err(setting.place);
        let Some(page) = self.atlas.attempt(extent.offset..header_end, opened)? else {
            return Ok(None);
        };
        let table_place = header_end..header_end + extent.table;
        let mut table_is_intact = true;
        for (place, fault) in damaged_segments(source, &page) {
            table_is_intact &= place.start >= table_place.end;
            self.atlas.note(place, (setting.place)(fault))?;
        }
        if !table_is_intact {
            return Ok(Some(Coding::new(&page, &Table::default())));
        }
        let table = Table::read(source, &page);
        let coding = Coding::new(&page, table.as_ref().unwrap_or(&Table::default()));
        let usable = match setting.holds {
            Some(Holds::Numbers) => NumberPage::new(source, page).map(drop),
            Some(Holds::Strings) => StringPage::new(source, page, None).map(drop),
            Some(Holds::Lists) => table.and_then(|_| ListPage::new(source, page)).map(drop),
            None => table.map(drop),
        };
        self.atlas.attempt(extent.offset..table_place.end, usable.map_err(setting.place))?;
        Ok(Some(coding))
    }
}

/// The stretches of a page's body that fail their checksums.
fn damaged_segments(source: &Source, page: &page::Page) -> Vec<(Range<u64>, Fault)> {
    let mut stretches: Vec<(Range<u64>, Fault)> = Vec::new();
    if page.verify_checksums(source).is_err() {
        page.for_each_bad_segment(source, |place, fault| match stretches.last_mut() {
            Some((last, _)) if last.end == place.start => last.end = place.end,
            _ => stretches.push((place, fault)),
        });
    }
    stretches
}
