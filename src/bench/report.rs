//! Formats a benchmark's `Report` as a table for a terminal, as Markdown or as CSV.

use super::results::{Limits, Measurement, Mode, Report};
use crate::error::{Setting, message};
use crate::scene::Backend;
use crate::wording::{bytes, grouped, rounded};

/// The relative spread above which a result is reported as noisy.
const NOISY: f64 = 0.15;

impl Report {
    fn title(&self) -> String {
        format!(
            "Motes {}, scene {}, {}: particle-steps per second, as the median ± its spread",
            self.version,
            self.scene,
            self.precision.name()
        )
    }

    /// Returns a device's label: `CPU`, `GPU 0` or `software GPU 0`.
    pub(super) fn short_name(&self, limits: &Limits) -> String {
        let mut gpus = self
            .devices
            .iter()
            .filter(|limits| limits.identity.backend == Backend::Gpu);
        match gpus.position(|other| other.identity == limits.identity) {
            Some(index) => format!("{}GPU {index}", if limits.identity.software { "software " } else { "" }),
            None => "CPU".to_owned(),
        }
    }

    pub(super) fn series(&self, limits: &Limits, mode: Mode) -> impl Iterator<Item = &Measurement> {
        self.results
            .iter()
            .filter(move |result| result.mode == mode && result.identity == limits.identity)
    }

    fn describe(&self, limits: &Limits) -> String {
        let bus = limits
            .bus_bytes_per_second
            .map_or(String::new(), |rate| format!(", reads back {}/s", bytes(rate)));
        let identity = &limits.identity;
        let additions = rounded(limits.additions_per_second);
        let copy = bytes(limits.copy_bytes_per_second);
        format!(
            "{}: {} ({}). At best {additions} additions/s, copies {copy}/s{bus}.",
            self.short_name(limits),
            identity.device,
            identity.driver
        )
    }

    /// Returns the table's cells: a header row, and then a row for each mode and count.
    fn cells(&self) -> Vec<Vec<String>> {
        let has_shares = self.results.iter().any(|result| result.share_of_limit.is_some());
        let has_ratio = |limits: &Limits| {
            self.series(limits, Mode::Fused)
                .any(|result| result.ratio_to_cpu.is_some())
        };
        let mut rows = vec![vec!["mode".to_owned(), "particles".to_owned()]];
        for limits in &self.devices {
            rows[0].push(self.short_name(limits));
            rows[0].extend(has_shares.then(|| "of limit".to_owned()));
            rows[0].extend(has_ratio(limits).then(|| "÷ CPU".to_owned()));
        }
        let mut counts: Vec<usize> = self.results.iter().map(|result| result.particles).collect();
        counts.dedup();
        for (mode, &count) in Mode::ALL
            .into_iter()
            .flat_map(|mode| counts.iter().map(move |count| (mode, count)))
        {
            let mut row = vec![mode.name().to_owned(), grouped(count)];
            for limits in &self.devices {
                let found = self.series(limits, mode).find(|result| result.particles == count);
                let cell = |text: fn(&Measurement) -> Option<String>| found.and_then(text).unwrap_or("-".to_owned());
                row.push(cell(|result| {
                    Some(format!(
                        "{:.2e} ±{:>2.0}%",
                        result.particle_steps_per_second,
                        100.0 * result.spread
                    ))
                }));
                row.extend(has_shares.then(|| cell(|result| Some(format!("{:.0}%", 100.0 * result.share_of_limit?)))));
                row.extend(has_ratio(limits).then(|| {
                    cell(|result| {
                        Some(format!(
                            "{:.3} ± {:.3}",
                            result.ratio_to_cpu?, result.ratio_uncertainty?
                        ))
                    })
                }));
            }
            rows.push(row);
        }
        rows
    }

    /// Returns a sentence for each GPU, which gives the count from which it beats the CPU by more than the uncertainty.
    pub fn verdicts(&self) -> Vec<String> {
        let verdict = |limits: &Limits| {
            self.series(limits, Mode::Fused).next()?.ratio_to_cpu?;
            let wins_from = |mode| {
                let series: Vec<_> = self.series(limits, mode).collect();
                let wins = |result: &&&Measurement| {
                    result
                        .ratio_to_cpu
                        .zip(result.ratio_uncertainty)
                        .is_some_and(|(ratio, uncertainty)| ratio - uncertainty > 1.0)
                };
                series
                    .iter()
                    .rev()
                    .take_while(wins)
                    .last()
                    .map(|result| result.particles)
            };
            let clause = |mode: Mode| match wins_from(mode) {
                Some(count) => format!("from {} particles in {} mode", grouped(count), mode.name()),
                None => format!("never in {} mode", mode.name()),
            };
            Some(if Mode::ALL.into_iter().any(|mode| wins_from(mode).is_some()) {
                format!(
                    "The {} beats the CPU {}.",
                    self.short_name(limits),
                    Mode::ALL.map(clause).join(", ")
                )
            } else {
                format!("The {} never beats the CPU at these counts.", self.short_name(limits))
            })
        };
        self.devices.iter().filter_map(verdict).collect()
    }

    /// Adds the notes that a reader needs before quoting the figures.
    pub fn add_cautions(&mut self) {
        for limits in &self.devices {
            let largest = self
                .series(limits, Mode::Fused)
                .last()
                .filter(|result| result.share_of_limit.is_none());
            if let Some((count, cost)) = largest.and_then(|result| Some((grouped(result.particles), result.per_step?)))
            {
                let [dispatches, waits, bytes] = [cost.dispatches, cost.host_waits, cost.bytes_read_back].map(rounded);
                let name = self.short_name(limits);
                self.notes.push(format!(
                    "A fused step of {count} particles costs the {name} {dispatches} dispatches, {waits} \
                     host waits and {bytes} bytes read back."
                ));
            }
        }
        let interacting = self
            .results
            .iter()
            .filter(|result| result.mode == Mode::Fused && result.share_of_limit.is_none());
        if let Some(steps) = interacting.map(|result| result.steps).min() {
            self.note(message!(cause!("Samples start with the scene"), "the shortest fused one has {}. Later steps can cost several times more, as particles meet and their neighbours change.", Setting::Steps.to(steps)));
        }
        if self.devices.iter().any(|limits| limits.identity.software) {
            self.notes.push(
                "A software GPU runs the shaders on the CPU. Its figures say nothing about a graphics card.".into(),
            );
        }
        if self
            .results
            .iter()
            .any(|result| result.share_of_limit.is_some_and(|share| share > 1.0))
        {
            self.notes.push(
                "A result can pass its limit when the particles fit in a cache, or by updating them in place.".into(),
            );
        }
        let noisy = self.results.iter().filter(|result| result.spread > NOISY).count();
        if noisy > 0 {
            let all = self.results.len();
            let percent = 100.0 * NOISY;
            self.note(message!(
                cause!("Warning: {noisy} of {all} results are noisy, over ±{percent:.0}%"),
                "close other programs, or raise {}.",
                Setting::Steps
            ));
        }
        if cfg!(debug_assertions) {
            self.notes
                .push("Warning: this is a debug build, and much slower. Build with --release.".into());
        }
    }

    fn remarks(&self) -> impl Iterator<Item = String> {
        self.verdicts()
            .into_iter()
            .chain(self.notes.iter().cloned())
            .chain(self.errors.iter().map(|error| format!("Error: {error}")))
    }

    pub fn table(&self) -> String {
        let cells = self.cells();
        let width = |column: usize| cells.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let line = |row: &Vec<String>| {
            let pad = |(at, cell): (usize, &String)| {
                if at == 0 {
                    format!("{cell:<0$}", width(at))
                } else {
                    format!("{cell:>0$}", width(at))
                }
            };
            row.iter().enumerate().map(pad).collect::<Vec<_>>().join("   ")
        };
        let devices = self.devices.iter().map(|limits| self.describe(limits));
        let parts = [
            [self.title()].into_iter().chain(devices).collect(),
            cells.iter().map(line).collect(),
            self.remarks().collect::<Vec<_>>(),
        ];
        parts.map(|lines| lines.join("\n")).join("\n\n")
    }

    pub fn markdown(&self) -> String {
        let escape = |text: &String| {
            let escaped = |c: char| {
                if "\\`*_[]<>|#&".contains(c) {
                    format!("\\{c}")
                } else if c.is_control() {
                    " ".into()
                } else {
                    c.into()
                }
            };
            text.chars().map(escaped).collect::<String>()
        };
        let mut rows: Vec<String> = self
            .cells()
            .iter()
            .map(|row| format!("| {} |\n", row.iter().map(escape).collect::<Vec<_>>().join(" | ")))
            .collect();
        rows.insert(1, format!("|---|{}\n", "--:|".repeat(self.cells()[0].len() - 1)));
        let devices: String = self
            .devices
            .iter()
            .map(|limits| format!("- {}\n", escape(&self.describe(limits))))
            .collect();
        let remarks: String = self
            .remarks()
            .map(|remark| format!("\n{}\n", escape(&remark)))
            .collect();
        format!("{}\n\n{devices}\n{}{remarks}", escape(&self.title()), rows.concat())
    }

    pub fn csv(&self) -> String {
        let optional = |value: Option<f64>| value.map_or(String::new(), |value| value.to_string());
        let row = |result: &Measurement| {
            let backend = if result.identity.backend == Backend::Gpu {
                "gpu"
            } else {
                "cpu"
            };
            let device = result.identity.device.replace('"', "\"\"");
            let software = result.identity.software;
            let mode = result.mode.name();
            let figures = [
                Some(result.particle_steps_per_second),
                Some(result.spread),
                result.share_of_limit,
                result.ratio_to_cpu,
                result.ratio_uncertainty,
            ];
            format!(
                "{backend},\"{device}\",{software},{mode},{},{},{}\n",
                result.particles,
                result.steps,
                figures.map(optional).join(",")
            )
        };
        let header = "backend,device,software,mode,particles,steps,particle_steps_per_second,spread,share_of_limit,ratio_to_cpu,ratio_uncertainty\n";
        header.to_owned() + &self.results.iter().map(row).collect::<String>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation::Identity;

    fn report(ratios: [f64; 3]) -> Report {
        let identity = Identity {
            backend: Backend::Gpu,
            device: "a|b <c>".into(),
            driver: String::new(),
            software: false,
        };
        let result = |(particles, ratio): (usize, f64)| Measurement {
            identity: identity.clone(),
            mode: Mode::Fused,
            particles,
            steps: 1,
            samples: vec![1.0],
            particle_steps_per_second: ratio,
            spread: 0.2,
            share_of_limit: None,
            ratio_to_cpu: Some(ratio),
            ratio_uncertainty: Some(0.1),
            per_step: None,
        };
        let results = [10, 100, 1000].into_iter().zip(ratios).map(result).collect();
        let devices = vec![Limits {
            identity,
            additions_per_second: 1.0,
            copy_bytes_per_second: 1.0,
            bus_bytes_per_second: None,
        }];
        Report {
            version: "0",
            scene: "box".into(),
            precision: Default::default(),
            devices,
            results,
            notes: Vec::new(),
            errors: Vec::new(),
            word: ToString::to_string,
        }
    }

    #[test]
    fn a_gpu_wins_only_from_where_it_stays_clearly_ahead() {
        assert!(report([0.1, 2.0, 9.0]).verdicts()[0].contains("from 100 particles in fused"));
        assert!(report([2.0, 1.05, 9.0]).verdicts()[0].contains("from 1,000 particles in fused"));
        assert!(report([2.0, 2.0, 0.5]).verdicts()[0].contains("never beats"));
    }

    #[test]
    fn noise_is_flagged_and_names_stay_text() {
        let mut report = report([1.0; 3]);
        report.add_cautions();
        assert!(report.table().contains("3 of 3 results are noisy"));
        assert!(report.markdown().contains(r"a\|b \<c\>"));
        assert!(super::super::chart::svg(&report).unwrap().contains("a|b &lt;c&gt;"));
    }
}
