//! Times the steps of each law on each back end, to detect changes in speed. Run `cargo bench --bench steps`.

use criterion::{BatchSize, Criterion, Throughput, criterion_group, criterion_main};
use motes::{Backend, Precision, Scene, Simulation};

fn steps(criterion: &mut Criterion) {
    for (name, count, steps) in [
        ("box", 1 << 20, 1000),
        ("bed", 32_000, 200),
        ("melt", 32_000, 50),
        ("cluster", 16_384, 5),
    ] {
        let mut scene = Scene::built_in(name).unwrap();
        scene.set_count(count).unwrap();
        let mut group = criterion.benchmark_group(name);
        group
            .sample_size(10)
            .throughput(Throughput::Elements(count as u64 * steps));
        for (label, backend) in [("cpu", Backend::Cpu), ("first adapter", Backend::Gpu)] {
            let start = || Simulation::new(&scene, backend, Precision::F32);
            match start() {
                Ok(_) => {
                    _ = group.bench_function(label, |it| {
                        it.iter_batched_ref(
                            || start().unwrap(),
                            |it| it.advance(steps).unwrap(),
                            BatchSize::PerIteration,
                        )
                    })
                }
                Err(error) => eprintln!("skipped {name} on the {label}: {error}"),
            }
        }
    }
}

criterion_group!(benches, steps);
criterion_main!(benches);
