//! The container format of a checkpoint: a version, and then named sections with a CRC-32 each. `crate::checkpoint`
//! decides what the sections hold, and `docs/files.md` gives the layout.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::path::Path;

use super::reading::loaded::{peek, unreadable};
use super::writing::atomic::AtomicFile;
use crate::error::{Error, Result, Setting, refuse};
use crate::particles::Precision;

pub const MAGIC: &[u8] = b"MOTESCKP";
const NAME_BYTES: usize = 16;
/// The name of the empty section that ends the file.
const END: &str = "end";

#[cfg(target_endian = "big")]
compile_error!("checkpoints hold numbers as they lie in a little-endian memory");

/// The type of a section's values. The file stores the discriminant, so the order must not change.
#[derive(Clone, Copy)]
pub enum Kind {
    Bytes,
    U32,
    F32,
    F64,
}

impl From<Precision> for Kind {
    fn from(precision: Precision) -> Self {
        match precision {
            Precision::F32 => Self::F32,
            Precision::F64 => Self::F64,
        }
    }
}

/// Some consecutive bytes of a section that is being read. Every part but the last is a multiple of eight bytes long.
pub struct SectionPart<'a> {
    pub name: &'a str,
    /// The offset of `bytes` in the section.
    pub start: u64,
    /// The length of the whole section in bytes.
    pub length: u64,
    pub bytes: &'a mut [u8],
}

/// A function that moves the values to be kept to the front of a part, and returns their length in bytes. It lets a
/// rank keep only its own particles while it reads.
pub type SectionFilter<'a> = &'a mut dyn FnMut(SectionPart) -> usize;

pub enum Section {
    Bytes(Vec<u8>),
    U32(Vec<u32>),
    F32(Vec<f32>),
    F64(Vec<f64>),
}

pub fn damaged(name: &str) -> Error {
    Error::input(format!(
        "the checkpoint is corrupted: its section `{name}` is missing or does not fit; use an earlier copy"
    ))
}

/// The sections that have been read from a file and not yet taken.
pub struct Sections {
    pub version: u32,
    by_name: BTreeMap<String, Section>,
}

impl Sections {
    pub fn read(input: impl Read, newest_version: u32, filter: SectionFilter) -> Result<Self> {
        let (start, input) = peek(input).map_err(unreadable)?;
        if !MAGIC.starts_with(&start[..start.len().min(MAGIC.len())]) {
            refuse!(
                cause!("this is not a Motes checkpoint"),
                "give the file that {} wrote",
                Setting::Checkpoint
            );
        }
        let mut reader = Reader {
            input,
            checksum: Default::default(),
        };
        reader.array::<8>()?;
        let version = u32::from_le_bytes(reader.array()?);
        if version > newest_version {
            refuse!(
                "the checkpoint has format version {version}, newer than the {newest_version} that this Motes reads; \
                 upgrade Motes"
            );
        }
        let mut by_name = BTreeMap::new();
        loop {
            let (name, section) = reader.section(filter)?;
            if name == END {
                break;
            }
            by_name.insert(name, section);
        }
        if reader.input.read(&mut [0]).map_err(unreadable)? > 0 {
            refuse!("the checkpoint is corrupted: more data follows its end; copy it again, or use an earlier one");
        }
        Ok(Self { version, by_name })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.by_name.keys().map(String::as_str)
    }

    pub fn has(&self, name: &str) -> bool {
        self.by_name.contains_key(name)
    }

    pub fn put(&mut self, name: &str, section: Section) {
        self.by_name.insert(name.to_owned(), section);
    }

    pub fn take(&mut self, name: &str) -> Option<Section> {
        self.by_name.remove(name)
    }

    pub fn take_bytes(&mut self, name: &str) -> Result<Vec<u8>> {
        match self.take(name) {
            Some(Section::Bytes(bytes)) => Ok(bytes),
            _ => Err(damaged(name)),
        }
    }

    /// Takes a section of 32-bit integers, as records of `N`.
    pub fn take_words<const N: usize>(&mut self, name: &str) -> Result<Vec<[u32; N]>> {
        match self.take(name) {
            Some(Section::U32(words)) if words.len() % N == 0 => Ok(words.as_chunks().0.to_vec()),
            _ => Err(damaged(name)),
        }
    }

    /// Takes a section of f64 values, which must be exactly `count` records of `N`.
    pub fn take_floats<const N: usize>(&mut self, name: &str, count: usize) -> Result<Vec<[f64; N]>> {
        match self.take(name) {
            Some(Section::F64(values)) if values.len() == N * count => Ok(values.as_chunks().0.to_vec()),
            _ => Err(damaged(name)),
        }
    }
}

/// Writes a checkpoint's sections. The default writer discards everything, and serves the ranks that only send data.
#[derive(Default)]
pub struct Writer {
    file: Option<AtomicFile>,
    checksum: crc32fast::Hasher,
}

impl Writer {
    pub fn create(path: &Path, version: u32) -> Result<Self> {
        let mut writer = Self {
            file: Some(AtomicFile::create(path)?),
            checksum: Default::default(),
        };
        writer.write(&[MAGIC, &version.to_le_bytes()].concat())?;
        Ok(writer)
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.checksum.update(bytes);
        match &mut self.file {
            Some(file) => file.with(|file| file.write_all(bytes)),
            None => Ok(()),
        }
    }

    /// Starts a section of `bytes` bytes. The caller then passes its data to `write`, and calls `end_section`.
    pub fn begin(&mut self, name: &str, kind: Kind, bytes: usize) -> Result<()> {
        self.file.iter_mut().for_each(|file| file.reserve(bytes));
        self.write(
            &[
                format!("{name:\0<NAME_BYTES$}").as_bytes(),
                &(kind as u32).to_le_bytes(),
                &(bytes as u64).to_le_bytes(),
            ]
            .concat(),
        )
    }

    pub fn end_section(&mut self) -> Result<()> {
        self.write(&self.checksum.clone().finalize().to_le_bytes())?;
        self.checksum.reset();
        Ok(())
    }

    pub fn bytes(&mut self, name: &str, bytes: &[u8]) -> Result<()> {
        self.section(name, Kind::Bytes, bytes)
    }

    pub fn words(&mut self, name: &str, words: &[u32]) -> Result<()> {
        self.section(name, Kind::U32, bytemuck::cast_slice(words))
    }

    pub fn floats(&mut self, name: &str, values: &[f64]) -> Result<()> {
        self.section(name, Kind::F64, bytemuck::cast_slice(values))
    }

    fn section(&mut self, name: &str, kind: Kind, bytes: &[u8]) -> Result<()> {
        self.begin(name, kind, bytes.len())?;
        self.write(bytes)?;
        self.end_section()
    }

    pub fn finish(mut self) -> Result<()> {
        self.bytes(END, &[])?;
        self.file.map_or(Ok(()), AtomicFile::commit_durably)
    }
}

/// An input with the running checksum of the bytes read since the last section ended.
struct Reader<R> {
    input: R,
    checksum: crc32fast::Hasher,
}

impl<R: Read> Reader<R> {
    fn fill(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.input.read_exact(bytes).map_err(|error| match error.kind() {
            std::io::ErrorKind::UnexpectedEof => {
                Error::input("the checkpoint is truncated; copy it again, or use an earlier one")
            }
            _ => unreadable(error),
        })?;
        self.checksum.update(bytes);
        Ok(())
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.fill(&mut bytes)?;
        Ok(bytes)
    }

    /// Reads a section's `length` bytes through `filter`. Memory grows with the data that is read, so a damaged length
    /// cannot cause a huge allocation.
    fn values<T: bytemuck::Pod>(&mut self, name: &str, length: u64, filter: SectionFilter) -> Result<Vec<T>> {
        const AT_ONCE: usize = 1 << 20;
        let whole_values = length - length % size_of::<T>() as u64;
        let mut values = Vec::new();
        for start in (0..whole_values).step_by(AT_ONCE) {
            let kept = values.len();
            let more = (whole_values - start).min(AT_ONCE as u64) as usize / size_of::<T>();
            values.resize(kept + more, T::zeroed());
            let bytes = bytemuck::cast_slice_mut(&mut values[kept..]);
            self.fill(bytes)?;
            let part = SectionPart {
                name,
                start,
                length,
                bytes,
            };
            let added = filter(part) / size_of::<T>();
            values.truncate(kept + added);
        }
        Ok(values)
    }

    fn section(&mut self, filter: SectionFilter) -> Result<(String, Section)> {
        let corrupted = || {
            Error::input("the checkpoint is corrupted: a checksum does not match; copy it again, or use an earlier one")
        };
        let name = String::from_utf8_lossy(&self.array::<NAME_BYTES>()?)
            .trim_end_matches('\0')
            .to_owned();
        let kind = u32::from_le_bytes(self.array()?);
        let bytes = u64::from_le_bytes(self.array()?);
        let section = match [Kind::Bytes, Kind::U32, Kind::F32, Kind::F64]
            .get(kind as usize)
            .ok_or_else(corrupted)?
        {
            Kind::Bytes => Section::Bytes(self.values(&name, bytes, filter)?),
            Kind::U32 => Section::U32(self.values(&name, bytes, filter)?),
            Kind::F32 => Section::F32(self.values(&name, bytes, filter)?),
            Kind::F64 => Section::F64(self.values(&name, bytes, filter)?),
        };
        let computed = self.checksum.clone().finalize();
        let stored = u32::from_le_bytes(self.array()?);
        self.checksum.reset();
        // A fuzzer cannot forge checksums, and would never get past them.
        if computed != stored && !cfg!(fuzzing) {
            return Err(corrupted());
        }
        let is_finite = match &section {
            Section::F32(values) => values.iter().all(|value| value.is_finite()),
            Section::F64(values) => values.iter().all(|value| value.is_finite()),
            Section::Bytes(_) | Section::U32(_) => true,
        };
        if is_finite {
            Ok((name, section))
        } else {
            Err(damaged(&name.escape_debug().to_string()))
        }
    }
}
