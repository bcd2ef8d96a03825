//! Draws the conclusion that ends a benchmark's report: which device to use for the scene, and at which particle
//! counts. The conclusion claims nothing about counts that were not measured, or about differences within the noise.

use super::results::{Limits, Measurement, Mode, Report};
use super::statistics::{exceeds_one, median, ratio};
use crate::wording::{counted, grouped, rounded};

/// The outcome of comparing the devices at one particle count.
struct Ranking<'a> {
    particles: usize,
    /// The fastest device and any that are within the noise of it, in the order of the report.
    best: Vec<&'a Limits>,
    /// The speed of the fastest device divided by that of the second, or `None` if only one device has a result.
    lead: Option<f64>,
}

impl Ranking<'_> {
    fn has_same_outcome(&self, other: &Self) -> bool {
        self.best == other.best && self.lead.is_some() == other.lead.is_some()
    }
}

fn seconds_per_step(result: &Measurement) -> Vec<f64> {
    let steps = result.steps as f64;
    result.samples.iter().map(|seconds| seconds / steps).collect()
}

/// Returns the flag that makes a run use this device.
fn flag(device: &Limits) -> String {
    device
        .adapter
        .map_or("--backend cpu".to_owned(), |index| format!("--adapter {index}"))
}

/// Returns the advice for consecutive counts that have the same outcome.
fn advice(span: &[Ranking]) -> String {
    let first = grouped(span[0].particles);
    let counts = match span {
        [_, .., last] => format!("From {first} to {} particles", grouped(last.particles)),
        _ => format!("At {}", counted(span[0].particles, "particle")),
    };
    let choice = |device: &&Limits| format!("{} ({})", device.name_in_sentence(), flag(device));
    let choices = span[0].best.iter().map(choice).collect::<Vec<_>>().join(" or ");
    let leads = || span.iter().filter_map(|ranking| ranking.lead);
    let reason = match leads().reduce(f64::min).zip(leads().reduce(f64::max)) {
        None => "No other device could run that many".to_owned(),
        Some(_) if span[0].best.len() > 1 => "Their speeds differ by less than the noise in the timings".to_owned(),
        Some((least, most)) => {
            let mut factors = vec![rounded(least), rounded(most)];
            factors.dedup();
            format!("It was {} times as fast as the next device", factors.join(" to "))
        }
    };
    format!("{counts}, use {choices}. {reason}.")
}

/// Returns a sentence on where the lead passes from one device to another.
fn crossover(rankings: &[Ranking]) -> String {
    // A tie has no winner, and neither has a count that only one device could run.
    let decided: Vec<&Ranking> = rankings
        .iter()
        .filter(|ranking| ranking.best.len() == 1 && ranking.lead.is_some())
        .collect();
    let changes: Vec<_> = decided.windows(2).filter(|pair| pair[0].best != pair[1].best).collect();
    match changes[..] {
        [] if decided.is_empty() => "No device was clearly faster than the rest at any count measured.".to_owned(),
        [] if rankings.len() == 1 => "Only one count was measured, and another may favour another device.".to_owned(),
        [] => "The lead never clearly passed to another device, but it may at counts that were not measured.".into(),
        [pair] => format!(
            "The crossover lies between {} and {} particles. To narrow it down, give -n some counts in between.",
            grouped(pair[0].particles),
            grouped(pair[1].particles)
        ),
        _ => "The lead changes more than once, so there is no single crossover. Measure your own count with -n.".into(),
    }
}

impl Report {
    /// Returns the conclusion as a list of short paragraphs.
    pub fn conclusion(&self) -> Vec<String> {
        let rankings = self.rankings(Mode::Fused);
        let measured: Vec<&Limits> = self
            .devices
            .iter()
            .filter(|device| self.series(device, Mode::Fused).next().is_some())
            .collect();
        let mut lines = match measured[..] {
            [] => vec!["No device has any results, so none can be recommended.".to_owned()],
            [only] => vec![format!(
                "Only {} has results, so there is nothing to compare it with. To run on it, give {}.",
                only.name_in_sentence(),
                flag(only)
            )],
            _ => rankings
                .chunk_by(Ranking::has_same_outcome)
                .map(advice)
                .chain([crossover(&rankings)])
                .collect(),
        };
        let differs = |(fused, readback): (&Ranking, Ranking)| !fused.best.iter().any(|it| readback.best.contains(it));
        if rankings.iter().zip(self.rankings(Mode::Readback)).any(differs) {
            lines.push(
                "This advice follows the fused rows. For a frame at every step, follow the readback rows, which rank \
                 the devices differently."
                    .to_owned(),
            );
        }
        lines.extend(self.devices.iter().filter_map(|device| self.missing_counts(device)));
        if !self.errors.is_empty() {
            lines.push(format!(
                "This conclusion leaves out {} that failed. Do not use a device that failed for this scene.",
                counted(self.errors.len(), "GPU")
            ));
        }
        if self.devices.iter().all(|device| device.adapter.is_some()) {
            lines.push("The CPU was not timed. To include it, leave out --backend gpu.".to_owned());
        }
        lines.extend(measured.iter().filter(|device| device.identity.software).map(|device| {
            format!(
                "The {} is a program that runs on the CPU, so its results say nothing about a graphics card.",
                device.short_name()
            )
        }));
        lines
    }

    /// Ranks the devices in one mode at each measured count, from the smallest count to the largest.
    fn rankings(&self, mode: Mode) -> Vec<Ranking<'_>> {
        let rank = |particles: usize| {
            let time_of = |device| {
                let result = self.series(device, mode).find(|result| result.particles == particles)?;
                Some((device, seconds_per_step(result)))
            };
            let mut times: Vec<(&Limits, Vec<f64>)> = self.devices.iter().filter_map(time_of).collect();
            times.sort_by(|(_, one), (_, other)| median(one).total_cmp(&median(other)));
            let (_, fastest) = times.first()?;
            let mut best: Vec<&Limits> = times
                .iter()
                .filter(|(_, own)| !exceeds_one(ratio(own, fastest)))
                .map(|&(device, _)| device)
                .collect();
            best.sort_by_key(|device| device.adapter);
            let lead = times.get(1).map(|(_, second)| ratio(second, fastest).0);
            Some(Ranking { particles, best, lead })
        };
        self.counts().into_iter().filter_map(rank).collect()
    }

    /// Returns a sentence on the counts that other devices ran and this one could not, if there are any.
    fn missing_counts(&self, device: &Limits) -> Option<String> {
        let has_result = |count: &usize| self.series(device, Mode::Fused).any(|it| it.particles == *count);
        let missing: Vec<String> = (self.counts().into_iter())
            .filter(|count| !has_result(count))
            .map(grouped)
            .collect();
        (!missing.is_empty()).then(|| {
            format!(
                "There is no result for {} at {} particles, which it could not run. The notes say why.",
                device.name_in_sentence(),
                missing.join(" or ")
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::results::made_up::report;
    use super::*;

    const CPU: Option<usize> = None;

    /// Returns the conclusion for devices that have these speeds at 10, 100, 1,000 and so on particles.
    fn conclude(devices: &[(Option<usize>, &[f64])]) -> Vec<String> {
        report(devices).conclusion()
    }

    #[test]
    fn one_device_is_compared_with_nothing() {
        assert_eq!(
            conclude(&[(CPU, &[1.0, 2.0])]),
            ["Only the CPU has results, so there is nothing to compare it with. To run on it, give --backend cpu."]
        );
        let lines = conclude(&[(Some(2), &[1.0])]);
        assert!(lines[0].starts_with("Only GPU 2 has results") && lines[0].ends_with("--adapter 2."));
        assert!(lines[1].starts_with("The CPU was not timed"));
    }

    #[test]
    fn without_a_crossover_the_advice_keeps_to_the_measured_counts() {
        assert_eq!(
            conclude(&[(CPU, &[8.0, 8.0, 8.0]), (Some(0), &[1.0, 2.0, 4.0])]),
            [
                "From 10 to 1,000 particles, use the CPU (--backend cpu). It was 2 to 8 times as fast as the next \
                 device.",
                "The lead never clearly passed to another device, but it may at counts that were not measured."
            ]
        );
        let lines = conclude(&[(CPU, &[1.0]), (Some(0), &[3.0])]);
        assert!(lines[0].starts_with("At 10 particles, use GPU 0 (--adapter 0). It was 3 times as fast"));
        assert!(lines[1].starts_with("Only one count was measured"));
    }

    #[test]
    fn a_crossover_lies_between_the_nearest_clear_results() {
        let lines = conclude(&[(CPU, &[2.0; 3]), (Some(0), &[1.0, 4.0, 20.0])]);
        assert!(lines[0].starts_with("At 10 particles, use the CPU"));
        assert!(lines[1].starts_with("From 100 to 1,000 particles, use GPU 0 (--adapter 0). It was 2 to 10 times"));
        assert!(lines[2].starts_with("The crossover lies between 10 and 100 particles."));

        let lines = conclude(&[(CPU, &[2.0; 3]), (Some(0), &[1.0, 2.1, 20.0])]);
        assert!(lines[1].starts_with("At 100 particles, use the CPU (--backend cpu) or GPU 0 (--adapter 0)."));
        assert!(lines[3].starts_with("The crossover lies between 10 and 1,000 particles."));
    }

    #[test]
    fn two_crossings_are_not_one_crossover() {
        let lines = conclude(&[(CPU, &[2.0; 3]), (Some(0), &[1.0, 4.0, 1.0])]);
        assert!(lines[1].starts_with("At 100 particles, use GPU 0"));
        assert!(lines[2].starts_with("At 1,000 particles, use the CPU"));
        assert!(lines[3].starts_with("The lead changes more than once"));
    }

    #[test]
    fn differences_within_the_noise_decide_nothing() {
        let lines = conclude(&[(CPU, &[1.0; 3]), (Some(0), &[0.9, 1.1, 0.9])]);
        assert!(lines[0].starts_with("From 10 to 1,000") && lines[0].contains("less than the noise"));
        assert!(lines[1].starts_with("No device was clearly faster"));
    }

    #[test]
    fn cards_of_one_model_are_told_apart_by_their_adapter_index() {
        let lines = conclude(&[(CPU, &[1.0; 2]), (Some(1), &[4.0, 4.0]), (Some(3), &[4.1, 12.0])]);
        assert!(lines[0].starts_with("At 10 particles, use GPU 1 (--adapter 1) or GPU 3 (--adapter 3)."));
        assert!(lines[1].starts_with("At 100 particles, use GPU 3 (--adapter 3). It was 3 times"));
    }

    #[test]
    fn running_out_of_memory_is_not_a_crossover() {
        let lines = conclude(&[(CPU, &[1.0; 3]), (Some(0), &[5.0, 5.0])]);
        assert!(lines[0].starts_with("From 10 to 100 particles, use GPU 0"));
        assert_eq!(
            lines[1],
            "At 1,000 particles, use the CPU (--backend cpu). No other device could run that many."
        );
        assert!(lines[2].starts_with("The lead never"));
        assert!(lines[3].starts_with("There is no result for GPU 0 at 1,000 particles"));
    }

    #[test]
    fn a_failed_device_is_mentioned() {
        for (mut report, start) in [(report(&[(CPU, &[1.0])]), "Only the CPU"), (report(&[]), "No device")] {
            report.errors.push("the device was lost".into());
            let lines = report.conclusion();
            assert!(lines[0].starts_with(start) && lines[1].contains("leaves out 1 GPU that failed"));
        }
    }

    #[test]
    fn a_software_adapter_says_nothing_about_a_card_whether_it_wins_or_loses() {
        for (speed, choice) in [(0.1, "use the CPU"), (10.0, "use the software GPU 0")] {
            let mut report = report(&[(CPU, &[1.0]), (Some(0), &[speed])]);
            report.devices[1].identity.software = true;
            let lines = report.conclusion();
            assert!(lines[0].contains(choice) && lines[2].ends_with("say nothing about a graphics card."));
        }
    }

    #[test]
    fn a_different_winner_in_readback_mode_is_mentioned() {
        for (readback_speed, is_mentioned) in [(0.1, true), (5.0, false)] {
            let mut both = report(&[(CPU, &[1.0]), (Some(0), &[5.0])]);
            for result in report(&[(CPU, &[1.0]), (Some(0), &[readback_speed])]).results {
                let mode = Mode::Readback;
                both.results.push(Measurement { mode, ..result });
            }
            assert_eq!(both.conclusion().concat().contains("readback rows"), is_mentioned);
        }
    }
}
