//! An array on the device. One that is larger than a binding may be is cut into pages, which `paging.rs` hides from
//! the shaders.

use std::ops::Range;

/// Every element's size divides this, so none lies across two pages.
pub const PAGE_GRAIN: u64 = 192;

#[derive(Clone, Debug)]
pub struct Storage {
    /// All but the last have one size.
    pages: Vec<wgpu::Buffer>,
}

/// The share of some bytes that lies in one page.
pub struct Span<'a> {
    pub page: &'a wgpu::Buffer,
    pub offset: u64,
    /// Counted from the first of those bytes.
    pub bytes: Range<usize>,
}

impl Storage {
    pub fn new(pages: Vec<wgpu::Buffer>) -> Self {
        Self { pages }
    }

    pub fn pages(&self) -> &[wgpu::Buffer] {
        &self.pages
    }

    /// For what `Gpu::storage` made.
    pub fn only_page(&self) -> &wgpu::Buffer {
        debug_assert_eq!(self.pages.len(), 1);
        &self.pages[0]
    }

    pub fn size(&self) -> u64 {
        self.pages.iter().map(wgpu::Buffer::size).sum()
    }

    pub fn spans(&self, bytes: Range<usize>) -> impl Iterator<Item = Span<'_>> {
        let page_bytes = self.pages[0].size() as usize;
        let last = self.pages.len() - 1;
        self.pages.iter().enumerate().filter_map(move |(number, page)| {
            let page_start = number * page_bytes;
            let start = bytes.start.max(page_start);
            // Bytes past the end stay with the last page, so that wgpu reports them.
            let end = if number == last {
                bytes.end
            } else {
                bytes.end.min(page_start + page_bytes)
            };
            (start < end).then(|| Span {
                page,
                offset: (start - page_start) as u64,
                bytes: start - bytes.start..end - bytes.start,
            })
        })
    }

    /// Copies its first bytes to the start of another.
    pub fn copy_to(&self, encoder: &mut wgpu::CommandEncoder, other: &Self, bytes: usize) {
        for from in self.spans(0..bytes) {
            for to in other.spans(from.bytes) {
                let offset = from.offset + to.bytes.start as u64;
                encoder.copy_buffer_to_buffer(from.page, offset, to.page, to.offset, to.bytes.len() as u64);
            }
        }
    }
}
