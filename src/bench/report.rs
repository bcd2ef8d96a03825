//! Formats a benchmark's `Report` as a table for a terminal, as Markdown or as CSV. The first two also explain
//! the table's terms, and end with the conclusion.

use super::results::{Limits, Measurement, Mode, Report};
use super::sampling::SAMPLES;
use super::statistics::exceeds_one;
use crate::error::{Setting, message};
use crate::scene::Backend;
use crate::wording::{bytes, grouped, rounded};

/// The relative spread above which a result is reported as noisy.
const NOISY: f64 = 0.15;

impl Report {
    fn title(&self) -> String {
        format!(
            "Motes {}, scene {}, {}: speed in particle-steps per second (particles × steps ÷ seconds)",
            self.version,
            self.scene,
            self.precision.name()
        )
    }

    fn describe(&self, limits: &Limits) -> String {
        let bus = limits.bus_bytes_per_second.map_or(String::new(), |rate| {
            format!(", and {}/s read back to the CPU", bytes(rate))
        });
        let identity = &limits.identity;
        let additions = rounded(limits.additions_per_second);
        let copy = bytes(limits.copy_bytes_per_second);
        format!(
            "{}: {} ({}). Peak rates: {additions} additions/s, {copy}/s copying memory{bus}.",
            limits.short_name(),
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
            rows[0].push(limits.short_name());
            rows[0].extend(has_shares.then(|| "of limit".to_owned()));
            rows[0].extend(has_ratio(limits).then(|| "÷ CPU".to_owned()));
        }
        let counts = self.counts();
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

    /// Returns each term that the table uses, with its meaning. A meaning has line breaks for a terminal.
    fn legend(&self) -> Vec<(&'static str, String)> {
        let mut terms = vec![
            (
                "fused",
                "Many steps at a time, as a run takes them between frames.".to_owned(),
            ),
            (
                "single",
                "One step at a time, so every step reads and writes all particles in memory.".to_owned(),
            ),
            (
                "readback",
                "One step at a time, with the positions copied out after each, as for a frame.".to_owned(),
            ),
            (
                "±",
                format!("Each speed is the median of {SAMPLES} timings, ± their spread. Higher is faster."),
            ),
        ];
        if self.results.iter().any(|result| result.share_of_limit.is_some()) {
            terms.push((
                "of limit",
                "The speed as a percentage of a limit estimated from the device's peak rates: of\n\
                 additions for fused, and of moving data for single and readback. It can pass 100%\n\
                 when the particles fit in a cache, or because updating in place beats copying."
                    .to_owned(),
            ));
        }
        if self.results.iter().any(|result| result.ratio_to_cpu.is_some()) {
            terms.push((
                "÷ CPU",
                "The GPU's speed divided by the CPU's, ± its uncertainty. Above 1, the GPU is faster.".to_owned(),
            ));
        }
        terms
    }

    /// Returns a sentence for each GPU, which gives the count from which it beats the CPU by more than the uncertainty
    /// in each mode. The sentences are the `verdicts` of the JSON report.
    pub fn verdicts(&self) -> Vec<String> {
        let verdict = |limits: &Limits| {
            self.series(limits, Mode::Fused).next()?.ratio_to_cpu?;
            let wins_from = |mode| {
                let series: Vec<_> = self.series(limits, mode).collect();
                let wins = |result: &&&Measurement| {
                    result
                        .ratio_to_cpu
                        .zip(result.ratio_uncertainty)
                        .is_some_and(exceeds_one)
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
                    limits.short_name(),
                    Mode::ALL.map(clause).join(", ")
                )
            } else {
                format!("The {} never beats the CPU at these counts.", limits.short_name())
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
                let name = limits.name_in_sentence();
                self.notes.push(format!(
                    "On {name}, a fused step of {count} particles averages {dispatches} dispatches (launches of GPU \
                     code), {waits} waits by the CPU, and {bytes} bytes read back."
                ));
            }
        }
        let interacting = self
            .results
            .iter()
            .filter(|result| result.mode == Mode::Fused && result.share_of_limit.is_none());
        if let Some(steps) = interacting.map(|result| result.steps).min() {
            self.note(message!(
                cause!("Each timing covers only the start of the scene"),
                "the shortest fused one has {}. Later steps can take several times as long, as particles meet and \
                 their neighbours change.",
                Setting::Steps.to(steps)
            ));
        }
        let noisy = self.results.iter().filter(|result| result.spread > NOISY).count();
        if noisy > 0 {
            let all = self.results.len();
            let percent = 100.0 * NOISY;
            self.note(message!(
                cause!("Warning: {noisy} of {all} results are noisy, with a spread above ±{percent:.0}%"),
                "close other programs, or raise {}.",
                Setting::Steps
            ));
        }
        if cfg!(debug_assertions) {
            self.notes
                .push("Warning: this is a debug build, which is much slower. Build Motes with --release.".into());
        }
    }

    fn remarks(&self) -> impl Iterator<Item = String> {
        self.notes
            .iter()
            .cloned()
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
        let explain =
            |(term, meaning): (&str, String)| format!("{term:<10} {}", meaning.replace('\n', "\n           "));
        let parts = [
            [self.title()].into_iter().chain(devices).collect(),
            cells.iter().map(line).collect(),
            self.legend().into_iter().map(explain).collect(),
            self.remarks().collect::<Vec<_>>(),
            ["Conclusion".to_owned()].into_iter().chain(self.conclusion()).collect(),
        ];
        let paragraphs = parts.iter().filter(|lines| !lines.is_empty());
        paragraphs
            .map(|lines| lines.join("\n"))
            .collect::<Vec<_>>()
            .join("\n\n")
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
        let legend: String = self
            .legend()
            .iter()
            .map(|(term, meaning)| format!("- **{term}**: {}\n", escape(meaning)))
            .collect();
        let paragraph = |text: String| format!("\n{}\n", escape(&text));
        let remarks: String = self.remarks().map(paragraph).collect();
        let conclusion: String = self.conclusion().into_iter().map(paragraph).collect();
        format!(
            "{}\n\n{devices}\n{}\n{legend}{remarks}\n**Conclusion**\n{conclusion}",
            escape(&self.title()),
            rows.concat()
        )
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
    use super::super::results::made_up;
    use super::*;

    /// Returns a report in which a GPU is this many times as fast as the CPU at 10, 100 and 1,000 particles.
    fn report(ratios: [f64; 3]) -> Report {
        made_up::report(&[(None, &[1.0; 3]), (Some(0), &ratios)])
    }

    #[test]
    fn the_text_explains_the_columns_that_it_has_and_ends_with_the_conclusion() {
        let mut report = report([0.1, 2.0, 9.0]);
        assert!(!report.table().contains("of limit"));
        report.results[0].share_of_limit = Some(1.55);
        for text in [report.table(), report.markdown()] {
            assert!(text.contains("155%") && text.contains("can pass 100%") && text.contains("Many steps at a time"));
            assert!(text.trim_end().ends_with(report.conclusion().last().unwrap()));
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
        assert!(report.table().contains("6 of 6 results are noisy"));
        assert!(report.markdown().contains(r"a\|b \<c\>"));
        assert!(super::super::chart::svg(&report).unwrap().contains("a|b &lt;c&gt;"));
    }
}
