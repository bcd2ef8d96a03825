//! An array on the device. An array that exceeds the size limit of a binding is split into several buffers, called
//! pages, which `paging.rs` hides from the shaders.

use std::ops::Range;
use std::sync::Arc;

use super::pool::Pool;

/// A page's size in bytes is a multiple of this. Every element's size divides it, so no element straddles two pages.
pub const PAGE_GRAIN: u64 = 192;

/// A handle to an array on the device. Clones refer to the same memory.
#[derive(Clone, Debug)]
pub struct Storage {
    /// The array's buffers, in order. All but the last have the same size.
    pages: Arc<[Page]>,
}

/// A buffer, which returns to its pool when the array is dropped.
#[derive(Debug)]
pub struct Page {
    pub buffer: wgpu::Buffer,
    /// The number of bytes in use. A recycled buffer may be longer.
    pub size: u64,
    pub pool: Arc<Pool>,
}

impl Drop for Page {
    fn drop(&mut self) {
        self.pool.give(self.buffer.clone());
    }
}

/// The part of a byte range that lies in one page.
pub struct Span<'a> {
    pub page: &'a wgpu::Buffer,
    /// The byte offset at which the span starts in its page.
    pub offset: u64,
    /// The span's bytes, counted from the start of the whole range.
    pub bytes: Range<usize>,
}

impl Storage {
    pub fn new(pages: Vec<Page>) -> Self {
        Self { pages: pages.into() }
    }

    pub fn pages(&self) -> &[Page] {
        &self.pages
    }

    /// Returns the buffer of an array that has one page, as those from `Gpu::storage` do.
    pub fn only_page(&self) -> &wgpu::Buffer {
        debug_assert_eq!(self.pages.len(), 1);
        &self.pages[0].buffer
    }

    pub fn size(&self) -> u64 {
        self.pages.iter().map(|page| page.size).sum()
    }

    /// Splits a byte range of the array at the page boundaries.
    pub fn spans(&self, bytes: Range<usize>) -> impl Iterator<Item = Span<'_>> {
        let page_bytes = self.pages[0].size as usize;
        let last = self.pages.len() - 1;
        self.pages.iter().enumerate().filter_map(move |(number, page)| {
            let page_start = number * page_bytes;
            let start = bytes.start.max(page_start);
            // Bytes past the end are assigned to the last page, so that wgpu reports the overrun.
            let end = if number == last {
                bytes.end
            } else {
                bytes.end.min(page_start + page_bytes)
            };
            (start < end).then(|| Span {
                page: &page.buffer,
                offset: (start - page_start) as u64,
                bytes: start - bytes.start..end - bytes.start,
            })
        })
    }

    /// Records a copy of the first `bytes` bytes to the start of `other`.
    pub fn copy_to(&self, encoder: &mut wgpu::CommandEncoder, other: &Self, bytes: usize) {
        for from in self.spans(0..bytes) {
            for to in other.spans(from.bytes) {
                let offset = from.offset + to.bytes.start as u64;
                encoder.copy_buffer_to_buffer(from.page, offset, to.page, to.offset, to.bytes.len() as u64);
            }
        }
    }
}
