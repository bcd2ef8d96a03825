//! The entry point for reading particles. It decompresses gzip, detects the format from the file's contents, and calls
//! that format's reader.

use std::io::Read;
use std::path::Path;

use super::loaded::{Loaded, ReadOptions, peek, peek_up_to, source_name, unreadable};
use crate::error::{Result, Setting, refuse};
use crate::formats::meshes::ply;
use crate::formats::particles::lammps_data;
use crate::formats::particles::lammps_dump;
use crate::formats::particles::mercury;
use crate::formats::particles::npy;
use crate::formats::particles::table;
use crate::formats::particles::vtk_legacy;
use crate::formats::particles::vtk_xml;
use crate::formats::particles::vtp_reader;
use crate::formats::particles::xyz;
use crate::formats::reading::foreign;
use crate::formats::sections;
use crate::formats::text::lines;

/// The function that reads particles from a checkpoint. The caller supplies it, since a checkpoint holds a scene, on
/// which this layer must not depend.
pub type CheckpointReader = fn(&mut dyn Read, &ReadOptions) -> Result<Loaded>;

/// Reads one frame of particles from a file, or from stdin for `-`.
pub fn read(path: &Path, options: &ReadOptions, read_checkpoint: CheckpointReader) -> Result<Loaded> {
    let loaded = if path == Path::new("-") {
        read_from(std::io::stdin(), options, read_checkpoint)
    } else {
        std::fs::File::open(path)
            .map_err(unreadable)
            .and_then(|file| read_from(file, options, read_checkpoint))
    };
    loaded.map_err(|error| error.within(source_name(path)))
}

/// Reads one frame of particles. The contents decide the format, so the file's name does not matter.
pub fn read_from(input: impl Read + Send, options: &ReadOptions, read_checkpoint: CheckpointReader) -> Result<Loaded> {
    let (start, input) = peek(input).map_err(unreadable)?;
    let loaded = if start.starts_with(&[0x1f, 0x8b]) {
        read_unpacked(
            Box::new(flate2::read::MultiGzDecoder::new(input)),
            options,
            read_checkpoint,
        )?
    } else {
        read_unpacked(Box::new(input), options, read_checkpoint)?
    };
    if loaded.total() == 0 && !options.may_be_empty {
        refuse!("it holds no particles; give a file with at least one row");
    }
    Ok(loaded)
}

fn read_unpacked(
    input: Box<dyn Read + Send + '_>,
    options: &ReadOptions,
    read_checkpoint: CheckpointReader,
) -> Result<Loaded> {
    let (start, input) = peek_up_to(input, vtp_reader::LONGEST_HEADER).map_err(unreadable)?;
    if start.starts_with(npy::MAGIC) {
        return npy::read(input, options);
    }
    if start.starts_with(sections::MAGIC) {
        return read_checkpoint(&mut { input }, options);
    }
    if vtk_xml::recognises(&start[..start.len().min(64)]) && vtp_reader::recognises(&start) {
        return vtp_reader::read(input, options);
    }
    let containers: [(&[u8], &str); 6] = [
        (b"PK\x03\x04", "a zip archive, such as .xlsx or .npz"),
        (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
        (b"\x89HDF", "an HDF5 file"),
        (b"PAR1", "a Parquet file"),
        (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
        (b"\xfd7zXZ", "compressed with xz"),
    ];
    if let Some((_, kind)) = containers.iter().find(|(magic, _)| start.starts_with(magic)) {
        refuse!(
            "this is {kind}, which Motes does not read; save it as CSV, XYZ, a LAMMPS dump or .npy, plain or gzipped"
        );
    }
    read_text(input, options).map_err(|error| foreign::explain(&start, error))
}

/// Reads the formats that start as text.
fn read_text(input: impl Read + Send, options: &ReadOptions) -> Result<Loaded> {
    let (start, input) = lines::unicode(input).and_then(peek).map_err(unreadable)?;
    if vtk_xml::recognises(&start) {
        return vtk_xml::read(input, options);
    }
    if vtk_legacy::recognises(&start) && options.columns.is_none() {
        return vtk_legacy::read(input, options);
    }
    if ply::recognises(&start) && options.columns.is_none() {
        refuse!("this is a PLY file, which Motes reads only as a wall's `mesh`; from ParaView, save the points as CSV");
    }
    let mut text = lines::Text::new(input)?;
    let head = text.head(100)?;
    if lammps_data::recognises(&head) {
        lammps_data::read(&mut text, options)
    } else if options.style.is_some() {
        refuse!(
            cause!("this is not a LAMMPS data file, which has lines such as `3 atoms`"),
            "drop {}",
            Setting::InputStyle
        )
    } else if lammps_dump::recognises(&head) {
        lammps_dump::read(&mut text, options)
    } else if xyz::recognises(&head, options) {
        xyz::read(&mut text, options)
    } else if mercury::recognises(&head, options) {
        mercury::read(&mut text, options)
    } else {
        table::read(&mut text, options)
    }
}
