//! Tests the collective operations of `World`, and its handling of failures, with ranks on threads.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{Failure, PeerFailed, World, run_on_threads};

/// Runs `check` on every rank of worlds of several sizes, with the rank and the size.
fn on_each_rank(check: impl Fn(World, usize, usize) + Sync) {
    for size in [1, 2, 3, 5] {
        let ranks = run_on_threads(size, |world| {
            check(world, world.rank(), world.size());
            world.leave();
            world.rank()
        });
        assert_eq!(ranks, Vec::from_iter(0..size));
    }
}

/// Returns the message with which `run` panics.
fn panic_of(run: impl FnOnce()) -> String {
    *catch_unwind(AssertUnwindSafe(run)).unwrap_err().downcast().unwrap()
}

#[test]
fn reductions_combine_the_values_of_all_ranks() {
    on_each_rank(|world, rank, size| {
        assert_eq!(world.all_reduce_max(u64::MAX - rank as u64), u64::MAX);
        assert_eq!(world.all_reduce_min((7 + size - rank) as u64), 8);
        assert_eq!(world.all_reduce_max_f64(rank as f64 - 9.0), size as f64 - 10.0);
        assert_eq!(world.all_reduce_min_f64(0.5 - rank as f64), 1.5 - size as f64);
        let is_last = rank + 1 == size;
        assert!(world.all_reduce_min_f64(if is_last { f64::NAN } else { -1.0 }).is_nan());
        assert_eq!(world.all_reduce_sums(&[1, rank]), [size, size * (size - 1) / 2]);
        assert_eq!(world.all_reduce_or(vec![false, is_last]), [false, true]);
        assert!(world.any(is_last) && !world.any(false));
        assert!(world.all(true) && !world.all(!is_last));
    });
}

#[test]
fn a_sum_of_floats_is_exact_however_the_terms_are_divided() {
    let terms = [1e300, 0.25, -1e-300, -1e300, 3.0, 1e-300];
    on_each_rank(|world, rank, size| {
        assert_eq!(
            world.all_reduce_sum_f64(terms.into_iter().skip(rank).step_by(size)),
            3.25
        );
    });
}

#[test]
fn lists_of_any_length_reach_the_right_ranks() {
    // Some lists are empty, and most do not fill a whole number of words.
    let list = |from: usize, to: usize| vec![[from as u8, to as u8, 9]; (2 * from + to) % 4];
    on_each_rank(|world, rank, size| {
        let lists_to = |to: usize| Vec::from_iter((0..size).map(|from| list(from, to)));
        assert_eq!(
            world.all_to_all((0..size).map(|to| list(rank, to)).collect()),
            lists_to(rank)
        );
        assert_eq!(world.all_gather(&list(rank, 1)), lists_to(1).concat());
        let gathered = if rank == 0 { lists_to(3) } else { vec![Vec::new(); size] };
        assert_eq!(world.gather(list(rank, 3)), gathered);
        assert_eq!(world.all_gather_values(rank), Vec::from_iter(0..size));
    });
}

#[test]
fn the_portions_of_the_ranks_make_up_the_whole_list() {
    on_each_rank(|world, _, _| {
        let own = world.portion(11, 4);
        let mut squares = Vec::from_iter((0..11).map(|index| if own.contains(&index) { index * index } else { 999 }));
        world.all_gather_in_place(&mut squares, own);
        assert_eq!(squares, Vec::from_iter((0..11).map(|index| index * index)));
    });
}

#[test]
fn messages_pass_round_a_ring() {
    let received = run_on_threads(3, |world| {
        let rank = world.rank();
        let mut received = [0; 2];
        world.send_receive(
            vec![((rank + 1) % 3, &[rank as u8, 7])],
            vec![((rank + 2) % 3, &mut received)],
        );
        received
    });
    assert_eq!(received, [[2, 7], [0, 7], [1, 7]]);
}

#[test]
fn all_ranks_report_the_failure_of_the_lowest_rank_that_failed() {
    let failures = run_on_threads(4, |world| {
        let own = (world.rank() % 2 == 1).then(|| Failure {
            status: world.rank() as u8,
            text: format!("{world:?} failed"),
        });
        if own.is_none() {
            let panic = catch_unwind(AssertUnwindSafe(|| world.all_gather(&[1]))).unwrap_err();
            assert!(panic.is::<PeerFailed>());
        }
        world.conclude(own).map(|failure| (failure.status, failure.text))
    });
    assert_eq!(failures, vec![Some((1, "rank 1 of 4 failed".to_owned())); 4]);
    assert_eq!(run_on_threads(2, |world| world.conclude(None).is_none()), [true; 2]);
}

#[test]
fn ranks_that_reach_different_operations_all_panic() {
    let messages = run_on_threads(2, |world| match world.rank() {
        0 => panic_of(|| _ = world.any(true)),
        _ => panic_of(|| _ = world.all_reduce_sum(1)),
    });
    for message in messages {
        assert!(
            message.contains("different collective operations") && message.contains(file!()),
            "{message}"
        );
    }
}

#[test]
fn a_message_of_the_wrong_length_is_reported() {
    let messages = run_on_threads(2, |world| match world.rank() {
        0 => panic_of(|| world.send_receive(Vec::new(), vec![(1, &mut [0; 4])])),
        _ => {
            world.send_receive(vec![(0, &[0; 3])], Vec::new());
            String::new()
        }
    });
    assert!(messages[0].contains("expected 4 bytes in send_receive, but rank 1 sent 3"));
}

#[test]
#[should_panic = "rank 0 waited in vain for rank 1"]
fn a_rank_that_panics_does_not_leave_the_others_waiting() {
    run_on_threads(3, |world| {
        assert_ne!(world.rank(), 1);
        world.check_in();
    });
}
