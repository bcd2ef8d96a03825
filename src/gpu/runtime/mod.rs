//! TODO

pub mod adapter;
pub mod cards;
pub mod device;
pub mod device_cache;
pub mod dispatcher;
pub mod module;
pub mod pacing;
pub mod paging;
pub mod program;
pub mod readback;
pub mod shader;
pub mod storage;
