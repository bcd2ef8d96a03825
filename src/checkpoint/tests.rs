//! Round trips of random states through a checkpoint.

use proptest::prelude::*;

use super::{Checkpoint, Progress, Saved, open, write};
use crate::particles::Quantity;
use crate::system::store::tests::{SAMPLES, Sample};
use crate::system::tests::seeded;
use crate::world::World;

fn saved_and_opened(sample: &Sample) -> Checkpoint {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.motes");
    let saved = Saved {
        scene: &sample.scene,
        progress: &Progress {
            step: 7,
            ..Progress::default()
        },
        numerics: &sample.numerics,
        labels: &sample.particles,
        ledger: None,
        world: World::ALONE,
        state: Some(&sample.state),
    };
    write(&path, &saved, &mut |quantities, rows| {
        Ok(sample.particles.chunk(quantities, rows))
    })
    .unwrap();
    open(&path, World::ALONE).unwrap()
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn a_state_survives_a_checkpoint(number in 0..SAMPLES, is_f64: bool, is_compensated: bool, seed: u64) {
        let sample = Sample::new(number, is_f64, is_compensated, seed);
        let opened = saved_and_opened(&sample);
        prop_assert_eq!(opened.progress.step, 7);
        prop_assert_eq!(opened.numerics, sample.numerics);
        prop_assert_eq!(opened.state, Some(sample.state));
        for quantity in Quantity::STORED {
            prop_assert_eq!(opened.particles.column(quantity), sample.particles.column(quantity));
        }
    }
}
