//! Round trips of random states through a checkpoint.

use proptest::prelude::*;

use super::{Checkpoint, Progress, Saved, open, write};
use crate::particles::Quantity;
use crate::system::store::tests::{SAMPLES, Sample};
use crate::system::tests::seeded;
use crate::world::{ExactSum, World};

fn saved_and_opened(sample: &Sample, totals: &[ExactSum]) -> Checkpoint {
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
        totals,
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
        let mut sample = Sample::new(number, is_f64, is_compensated, seed);
        let totals = vec![ExactSum::from_iter([1e20, 1.0, -1e-20]); sample.model.totals];
        let mut opened = saved_and_opened(&sample, &totals);
        prop_assert_eq!(opened.totals.iter().map(ExactSum::parts).collect::<Vec<_>>(), vec![vec![1e20, 1.0, -1e-20]; totals.len()]);
        sample.state.start_unsaved_columns(&sample.model, &sample.particles);
        opened.state.as_mut().unwrap().start_unsaved_columns(&sample.model, &opened.particles);
        prop_assert_eq!(opened.progress.step, 7);
        prop_assert_eq!(opened.numerics, sample.numerics);
        prop_assert_eq!(opened.state, Some(sample.state));
        for quantity in Quantity::STORED {
            prop_assert_eq!(opened.particles.column(quantity), sample.particles.column(quantity));
        }
    }
}
