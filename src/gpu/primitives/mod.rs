//! Parallel algorithms that the engines share, each with a shader of the same name in `shaders/primitives`.
//!
//! `compaction` removes particles from columns, `gather` reads chosen particles back, and `scan` is a prefix sum.

pub mod compaction;
pub mod gather;
pub mod scan;
