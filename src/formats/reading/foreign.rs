//! Recognises some formats that Motes does not read, so that the error can say how to convert them.

use crate::error::Error;
use crate::formats::text::numbers::is_number;

/// The number of bytes at the start of a file that are examined.
pub const START_BYTES: usize = 4096;

/// Replaces a reader's `error` with advice if the file starts like one of these formats. The tests are loose, which is
/// safe because they are applied only to files that could not be read.
pub fn explain(start: &[u8], error: Error) -> Error {
    let start = &start[..start.len().min(START_BYTES)];
    let text = String::from_utf8_lossy(start);
    let lines: Vec<&str> = text.trim_start_matches('\u{feff}').lines().collect();
    let with_pynbody = "load it with pynbody, and save the columns x, y, z, vx, vy, vz and mass as CSV";
    let (format, advice) = if lines.first().is_some_and(|line| line.starts_with("ISO-10303-21")) {
        (
            "a STEP file of CAD surfaces",
            "export it as STL from a CAD program such as FreeCAD, or run `gmsh part.step -2 -o part.stl`",
        )
    } else if is_gro(&lines) {
        (
            "a GROMACS GRO file",
            "convert it with ASE, as in `ase convert in.gro out.extxyz`, which gives lengths in ångströms",
        )
    } else if is_pdb(&lines) {
        (
            "a PDB file",
            "convert it with ASE, as in `ase convert in.pdb out.extxyz`",
        )
    } else if is_binary_tipsy(start) || is_text_tipsy(&lines) {
        ("a tipsy snapshot", with_pynbody)
    } else if is_gadget(start) {
        ("a Gadget snapshot", with_pynbody)
    } else {
        return error;
    };
    Error::input(format!("this is {format}, which Motes does not read; {advice}"))
}

/// Recognises GROMACS's GRO format: a title, a count, and then fixed-width rows with a residue's number and name, an
/// atom's name and number, and a position.
fn is_gro(lines: &[&str]) -> bool {
    let [_, count, row, ..] = lines else { return false };
    let is_integer = |text: Option<&str>| text.is_some_and(|text| text.trim().parse::<u64>().is_ok());
    is_integer(Some(count))
        && is_integer(row.get(..5))
        && row.get(5..15).is_some_and(|names| names.contains(char::is_alphabetic))
        && is_integer(row.get(15..20))
        && row.get(20..).is_some_and(|rest| rest.matches('.').count() >= 3)
}

fn is_pdb(lines: &[&str]) -> bool {
    let starts = |line: &&str, records: &[&str]| records.iter().any(|record| line.starts_with(record));
    lines.first().is_some_and(|line| starts(line, &["HEADER    "]))
        || lines
            .iter()
            .any(|line| starts(line, &["ATOM   ", "HETATM", "CRYST1 ", "REMARK   ", "COMPND   "]))
}

/// Returns the 32-bit words of `start`, read as little-endian and as big-endian.
fn words(start: &[u8]) -> [Vec<u64>; 2] {
    [u32::from_le_bytes, u32::from_be_bytes]
        .map(|read| start.as_chunks().0.iter().map(|&bytes| read(bytes).into()).collect())
}

/// Recognises a binary tipsy header: the time, the count, the dimensions, and the counts of gas, dark matter and stars.
fn is_binary_tipsy(start: &[u8]) -> bool {
    let fits = |words: &Vec<u64>| matches!(words[..], [_, _, all, 3, gas, dark, stars, ..] if all > 0 && all == gas + dark + stars);
    words(start).iter().any(fits)
}

/// Recognises an ASCII tipsy file: three counts, the dimensions, the time, and then one number a line.
fn is_text_tipsy(lines: &[&str]) -> bool {
    let [counts, dimensions, time, mass, ..] = lines else {
        return false;
    };
    let are_counts = counts.split_whitespace().map(|word| word.parse::<u64>().is_ok());
    are_counts.eq([true; 3]) && dimensions.trim() == "3" && is_number(time.trim()) && is_number(mass.trim())
}

/// Recognises a Gadget header, which is a Fortran record of 256 bytes. Format 2 puts a record `HEAD` before it.
fn is_gadget(start: &[u8]) -> bool {
    words(start).iter().any(|words| match words.first() {
        Some(256) => words.get(65) == Some(&256),
        Some(8) => start.get(4..8) == Some(b"HEAD"),
        _ => false,
    })
}
