//! What all integration tests share: a scratch folder to run `motes` in, readers for its tables and pictures, and the
//! list of back ends that this machine has.

pub mod meshes;
pub mod random_scenes;
pub mod ranks;

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::LazyLock;

pub use glam::DVec3;
pub use proptest::prelude::*;
pub use proptest::test_runner::TestRunner;

/// Reports that a check was skipped, or fails if `MOTES_TEST_STRICT` is set, as it is in `.ci/run`.
pub fn skip(reason: &str) {
    assert!(std::env::var_os("MOTES_TEST_STRICT").is_none(), "{reason}");
    say_skipped(reason);
}

/// Reports a skipped check even under `MOTES_TEST_STRICT`, for what CI cannot install. It writes straight to stderr,
/// because the test harness hides `eprintln!`.
pub fn say_skipped(reason: &str) {
    _ = writeln!(
        std::io::stderr(),
        "SKIPPED in {}: {reason}",
        std::thread::current().name().unwrap_or("a test")
    );
}

/// The output of `motes devices`. Its first line is the CPU, and its second is the default adapter.
static DEVICES: LazyLock<String> = LazyLock::new(|| Lab::new().ok("devices"));

/// Returns whether there is an adapter, and reports a skipped check if there is none.
pub fn has_gpu() -> bool {
    let found = DEVICES.lines().count() > 1;
    if !found {
        skip("the GPU checks did not run, since there is no adapter");
    }
    found
}

pub fn gpu_is_software() -> bool {
    DEVICES.lines().nth(1).is_some_and(|line| line.contains("software GPU"))
}

/// Returns whether the adapter is lavapipe, which has f64 and rounds as the CPU does. Other adapters need not.
pub fn gpu_is_lavapipe() -> bool {
    DEVICES.lines().nth(1).is_some_and(|line| line.contains("llvmpipe"))
}

/// Returns the flags that select each available back end, with the CPU first.
pub fn backends() -> Vec<&'static str> {
    ["--backend cpu"]
        .into_iter()
        .chain(has_gpu().then_some("--backend gpu"))
        .collect()
}

pub const F64: &str = "--backend cpu --precision f64";

pub fn backends_and_f64() -> Vec<&'static str> {
    [backends(), vec![F64]].concat()
}

/// Returns the path of a third-party data file, if it is present. Such files are kept outside the repository.
pub fn shared_data(name: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data").join(name);
    if !path.exists() {
        say_skipped(&format!("../shared/data/{name} is absent"));
    }
    path.exists().then_some(path)
}

/// A temporary folder in which a test writes its inputs and runs `motes`.
pub struct Lab(tempfile::TempDir);

impl Lab {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Creates a folder that holds `scene` as `s.toml`.
    pub fn with(scene: &str) -> Self {
        let lab = Self::new();
        lab.write("s.toml", scene);
        lab
    }

    /// Creates a folder that holds a copy of every file in one folder of `tests/fixtures`.
    pub fn with_fixtures(folder: &str) -> Self {
        let lab = Self::new();
        for entry in std::fs::read_dir(
            Path::new(env!("CARGO_MANIFEST_DIR"))
                .join("tests/fixtures")
                .join(folder),
        )
        .unwrap()
        {
            let entry = entry.unwrap();
            std::fs::copy(entry.path(), lab.0.path().join(entry.file_name())).unwrap();
        }
        lab
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// Reads a CSV file of numbers.
    pub fn table(&self, name: &str) -> Table {
        Table::parse(str::from_utf8(&self.read(name)).unwrap())
    }

    pub fn write_rows(&self, name: &str, header: &str, rows: impl IntoIterator<Item = Vec<f64>>) {
        let line = |row: Vec<f64>| {
            row.iter()
                .map(|value| format!("{value:e}"))
                .collect::<Vec<_>>()
                .join(",")
                + "\n"
        };
        self.write(
            name,
            format!("{header}\n{}", rows.into_iter().map(line).collect::<String>()),
        );
    }

    pub fn names(&self, folder: &str) -> Vec<String> {
        let entries = std::fs::read_dir(self.path(folder)).into_iter().flatten();
        let mut names: Vec<String> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    pub fn frames(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let names = self.names(folder).into_iter().filter(|name| name.starts_with("frame"));
        names
            .map(|name| (name.clone(), self.read(&format!("{folder}/{name}"))))
            .collect()
    }

    pub fn command(&self, arguments: &str) -> Command {
        // `.ci/targets arm` runs a binary for another processor, through an emulator.
        let runner = std::env::var_os("MOTES_TEST_RUNNER");
        let mut command = Command::new(runner.as_deref().unwrap_or(env!("CARGO_BIN_EXE_motes").as_ref()));
        command.args(runner.map(|_| env!("CARGO_BIN_EXE_motes")));
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .stdin(Stdio::null());
        // The tests already keep every core busy, and most dispatches are too small to repay waking lavapipe's threads.
        command.env("LP_NUM_THREADS", "0");
        command
    }

    /// Runs a command, asserts that it exits with `status` and does not panic, and returns its stdout and stderr.
    pub fn expect(&self, status: i32, command: &mut Command) -> (String, String) {
        let Output {
            status: ended,
            stdout,
            stderr,
        } = command.output().unwrap();
        let out = String::from_utf8_lossy(&stdout).into_owned();
        let errors = String::from_utf8_lossy(&stderr).into_owned();
        assert!(
            ended.code() == Some(status) && !errors.contains("panicked"),
            "{command:?} gave {ended}:\n{errors}"
        );
        // Vulkan's validation layer prints to stdout.
        assert!(
            !out.contains("Validation Error"),
            "{command:?}:\n{}",
            &out[out.find("Validation Error").unwrap()..]
        );
        (out, errors)
    }

    pub fn ok(&self, arguments: &str) -> String {
        self.expect(0, &mut self.command(arguments)).0
    }

    pub fn stderr(&self, status: i32, arguments: &str) -> String {
        self.expect(status, &mut self.command(arguments)).1
    }

    /// Asserts that a command exits with status 2, that its message has all of `words`, and that it creates no file.
    #[track_caller]
    pub fn refuses(&self, arguments: &str, words: &[&str]) {
        let before = self.names(".");
        let message = self.stderr(2, arguments);
        assert!(
            words.iter().all(|word| message.contains(word)),
            "`{arguments}` should mention {words:?}:\n{message}"
        );
        assert_eq!(self.names("."), before, "`{arguments}` wrote something");
    }

    pub fn json(&self, arguments: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(&format!("{arguments} --json"))).unwrap()
    }

    /// Runs `motes run`, and returns the particles of every frame as one table.
    pub fn trace(&self, arguments: &str) -> Table {
        Table::parse(&self.ok(&format!(
            "run {arguments} -o - --columns x,y,z,vx,vy,vz,wx,wy,wz,radius,mass"
        )))
    }

    pub fn last_frame(&self, arguments: &str) -> Table {
        let all = self.trace(&format!("{arguments} --every 1e15"));
        all.at_step(all.rows.last().unwrap()[0] as u64)
    }

    pub fn stats(&self, arguments: &str) -> Table {
        Table::parse(&self.ok(&format!("run {arguments} --stats -")))
    }

    /// Asserts, on each back end, that a run writes the same bytes with other threads, with another `--every`, and when
    /// it is stopped and resumed.
    pub fn assert_repeats(&self, scene: &str, steps: u64) {
        let conducts = std::fs::read_to_string(self.path(scene)).is_ok_and(|text| text.contains("conductivity"));
        let temperature = if conducts { ",temperature" } else { "" };
        for (index, backend) in backends_and_f64().into_iter().enumerate() {
            let command = |name: &str, flags: &str| {
                self.command(&format!(
                    "run {scene} {backend} -o {name}{index} --stats {name}{index}.csv \
                     --columns x,y,z,vx,vy,vz,wx,wy,wz{temperature} {flags}"
                ))
            };
            let run = |name: &str, flags: &str| self.expect(0, &mut command(name, flags));
            let every = steps / 4;
            let last = format!("frame_{steps:06}.csv");
            let results = |name: &str| {
                (
                    self.frames(&format!("{name}{index}")),
                    self.read(&format!("{name}{index}.csv")),
                )
            };
            run("whole", &format!("--steps {steps} --every {every}"));
            run(
                "often",
                &format!("--steps {steps} --every {} --threads 1", every / 3 + 1),
            );
            assert!(
                results("whole").0[&last] == results("often").0[&last],
                "{backend}: --every changes the result"
            );
            let first_half = format!("--steps {} --every {every} --checkpoint {index}.ckpt", 2 * every);
            let second_half = format!("resume {index}.ckpt --steps {steps}");
            for mut half in [command("broken", &first_half), self.command(&second_half)] {
                self.expect(0, half.args(["--threads", "3"]).env("LP_NUM_THREADS", "3"));
            }
            assert!(
                results("whole") == results("broken"),
                "{backend}: a resumed run on other threads differs"
            );
        }
    }
}

/// A CSV file of numbers with a header.
pub struct Table {
    pub names: Vec<String>,
    pub rows: Vec<Vec<f64>>,
}

impl Table {
    pub fn parse(text: &str) -> Self {
        let mut lines = text.lines().map(|line| line.split(','));
        let names = lines.next().unwrap().map(String::from).collect();
        Self {
            names,
            rows: lines
                .map(|cells| cells.map(|cell| cell.parse().unwrap()).collect())
                .collect(),
        }
    }

    pub fn column(&self, name: &str) -> Vec<f64> {
        let at = self
            .names
            .iter()
            .position(|known| known == name)
            .unwrap_or_else(|| panic!("no column {name}"));
        self.rows.iter().map(|row| row[at]).collect()
    }

    /// Returns the columns `{prefix}x`, `{prefix}y` and `{prefix}z` as vectors.
    pub fn vectors(&self, prefix: &str) -> Vec<DVec3> {
        let [x, y, z] = ["x", "y", "z"].map(|axis| self.column(&format!("{prefix}{axis}")));
        (0..x.len()).map(|row| DVec3::new(x[row], y[row], z[row])).collect()
    }

    pub fn last(&self, name: &str) -> f64 {
        *self.column(name).last().unwrap()
    }

    pub fn at_step(&self, step: u64) -> Self {
        Self {
            names: self.names.clone(),
            rows: self.rows.iter().filter(|row| row[0] == step as f64).cloned().collect(),
        }
    }
}

/// Asserts that `value` is within a relative `tolerance` of `expected`.
#[track_caller]
pub fn assert_near(value: f64, expected: f64, tolerance: f64, what: &str) {
    assert!(
        (value - expected).abs() <= tolerance * expected.abs(),
        "{what}: {value} is not within {tolerance} of {expected}"
    );
}

pub fn quantile(values: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * fraction).round() as usize]
}

/// Returns the minimum image of a separation. An axis whose side is 0 is not periodic.
pub fn nearest_image(separation: DVec3, sides: DVec3) -> DVec3 {
    DVec3::select(
        sides.cmpgt(DVec3::ZERO),
        separation - sides * (separation / sides).round(),
        separation,
    )
}

/// Returns a proptest configuration that generates the same cases every time.
pub fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    ProptestConfig {
        cases,
        rng_seed,
        failure_persistence: None,
        max_shrink_iters: 32,
        ..ProptestConfig::default()
    }
}

/// Draws one value from a strategy, for inputs that are too large for proptest to shrink.
pub fn draw<S: Strategy>(runner: &mut TestRunner, strategy: S) -> S::Value {
    proptest::strategy::ValueTree::current(&strategy.new_tree(runner).unwrap())
}

/// A seeded generator (Knuth's 64-bit linear congruential one) for large inputs, which proptest draws too slowly.
#[derive(Default)]
pub struct Random(u64);

impl Random {
    /// Returns a number from 0 up to 1.
    pub fn uniform(&mut self) -> f64 {
        self.0 = (self.0.wrapping_mul(6_364_136_223_846_793_005)).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }
}

/// Returns a strategy for points in the cube from −1 to 1.
pub fn in_cube() -> impl Strategy<Value = DVec3> {
    prop::array::uniform3(-1.0..1.0).prop_map(DVec3::from)
}

pub struct Image {
    pub width: usize,
    pub pixels: Vec<[u8; 3]>,
}

impl Image {
    pub fn from_png(bytes: &[u8]) -> Self {
        let mut reader = png::Decoder::new(std::io::Cursor::new(bytes)).read_info().unwrap();
        let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
        let width = reader.next_frame(&mut pixels).unwrap().width as usize;
        Self {
            width,
            pixels: pixels.as_chunks().0.to_vec(),
        }
    }

    pub fn at(&self, x: usize, y: usize) -> [u8; 3] {
        self.pixels[y * self.width + x]
    }

    /// Returns the centres of the pixels that show particles. The background, the box and the text are grey.
    pub fn coloured(&self) -> Vec<glam::DVec2> {
        let is_coloured = |pixel: &[u8; 3]| pixel.iter().max().unwrap() - pixel.iter().min().unwrap() > 38;
        let centre = |at: usize| glam::DVec2::new((at % self.width) as f64, (at / self.width) as f64) + 0.5;
        self.pixels
            .iter()
            .enumerate()
            .filter(|(_, pixel)| is_coloured(pixel))
            .map(|(at, _)| centre(at))
            .collect()
    }
}
