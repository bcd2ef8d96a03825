//! Writes frames in every format and reads them back.

use std::io::Cursor;
use std::sync::Arc;

use clap::ValueEnum;

use super::reading::detect::read_from;
use super::{Encoded, Encoder, Format, Frame, Layout, Loaded, ReadOptions};
use crate::error::Result;
use crate::geometry::Region;
use crate::particles::{Column, Particles, Precision, Quantity};

/// Returns a frame of two particles in which no two values are equal, and the particles themselves.
fn written(format: Format, columns: &[Quantity]) -> (Vec<u8>, Particles) {
    let mut particles = Particles::new(0..2);
    for (number, &quantity) in (1..).zip(columns) {
        particles.set(
            quantity,
            Column::F64(vec![f64::from(number), f64::from(number) + 100.0]),
        );
    }
    let layout = Layout {
        format,
        columns: columns.to_vec(),
        decimals: None,
        precision: Precision::F64,
        count: particles.len,
        streamed: false,
    };
    let frame = Frame {
        step: 0,
        time: 0.0,
        container: None,
        bounds: Region::new([0.0; 3], [200.0; 3]),
    };
    let mut encoded = Encoded::default();
    Encoder::new(&Arc::new(layout), &frame, true).encode(&particles, &mut encoded);
    let mut file = Cursor::new(Vec::new());
    encoded.write_to(&mut file).unwrap();
    (file.into_inner(), particles)
}

fn declaring(declared: &[Quantity]) -> ReadOptions {
    ReadOptions {
        declared: declared.to_vec(),
        storage: Precision::F64,
        ..ReadOptions::default()
    }
}

fn read(file: &[u8], options: &ReadOptions) -> Result<Loaded> {
    read_from(file, options, |_, _| unreachable!("no test reads a checkpoint"))
}

#[test]
fn every_stored_quantity_is_read_back_from_every_format_and_no_other() {
    for &format in Format::value_variants() {
        let (file, particles) = written(format, &Quantity::ALL);
        for declared in [&Quantity::ALL[..], &[]] {
            let loaded = read(&file, &declaring(declared)).unwrap();
            for quantity in Quantity::ALL {
                let is_read = Quantity::stored_with(declared).any(|stored| stored == quantity);
                let expected = particles.column(quantity).filter(|_| is_read);
                assert_eq!(loaded.particles.column(quantity), expected, "{format:?} {quantity:?}");
            }
        }
    }
}
