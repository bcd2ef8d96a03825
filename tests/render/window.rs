//! Opens the real window under Xvfb, sends it input with xdotool, and checks screenshots of it.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::common::*;

/// A child process that is ended when it is dropped.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        // `Child::kill` would send SIGKILL. With SIGTERM, Xvfb removes its lock file.
        if self.0.try_wait().unwrap().is_none() {
            _ = Command::new("sh")
                .args(["-c", &format!("kill {}", self.0.id())])
                .status();
            _ = self.0.wait();
        }
    }
}

struct Desktop {
    motes: Running,
    _server: Running,
    lab: Lab,
    display: String,
    window: String,
}

#[track_caller]
fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(
            start.elapsed() < Duration::from_secs(90),
            "it never happened that {what}"
        );
        std::thread::sleep(Duration::from_millis(100));
    }
}

impl Desktop {
    fn open(arguments: &str) -> Option<Self> {
        Self::open_with(arguments, &[])
    }

    fn open_with(arguments: &str, environment: &[(&str, &str)]) -> Option<Self> {
        if ["Xvfb", "xdotool"]
            .iter()
            .any(|tool| Command::new(tool).arg("-help").output().is_err())
        {
            skip("the window was not opened, since Xvfb or xdotool is missing");
            return None;
        }
        has_gpu().then_some(())?;
        let lab = Lab::new();
        let mut server = Command::new("Xvfb");
        server
            .args([
                "-displayfd",
                "1",
                "-screen",
                "0",
                "900x600x24",
                "-nolisten",
                "tcp",
                "-fbdir",
            ])
            .arg(lab.path("."));
        let mut server = Running(server.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
        let mut number = String::new();
        BufReader::new(server.0.stdout.as_mut().unwrap())
            .read_line(&mut number)
            .unwrap();
        let display = format!(":{}", number.trim());
        let mut command = lab.command(&format!("view {arguments} --no-legend --quiet"));
        let motes = Running(
            command
                .env("DISPLAY", &display)
                .envs(environment.iter().copied())
                .env("WINIT_X11_SCALE_FACTOR", "1")
                .env_remove("WAYLAND_DISPLAY")
                .spawn()
                .unwrap(),
        );
        let mut desktop = Self {
            motes,
            _server: server,
            lab,
            display,
            window: String::new(),
        };
        eventually("particles are drawn", || desktop.particles().len() > 300);
        desktop.window = desktop.xdotool("search --name Motes").trim().to_owned();
        desktop.xdotool(&format!("windowfocus {} mousemove 500 30", desktop.window));
        Some(desktop)
    }

    fn xdotool(&self, arguments: &str) -> String {
        self.lab
            .expect(
                0,
                Command::new("xdotool")
                    .args(arguments.split(' '))
                    .env("DISPLAY", &self.display),
            )
            .0
    }

    /// Returns a screenshot. Xvfb keeps the screen's pixels in a file, after a header.
    fn screen(&self) -> Image {
        let bytes = self.lab.read("Xvfb_screen0");
        let pixels = bytes[bytes.len() - 900 * 600 * 4..]
            .as_chunks::<4>()
            .0
            .iter()
            .map(|&[blue, green, red, _]| [red, green, blue])
            .collect();
        Image { width: 900, pixels }
    }

    /// Returns the coloured pixels to the right of the panel.
    fn particles(&self) -> Vec<glam::DVec2> {
        self.screen()
            .coloured()
            .into_iter()
            .filter(|pixel| pixel.x > 330.0)
            .collect()
    }

    /// Waits until the picture differs from `before` and then holds still.
    fn settles(&self, what: &str, before: &[glam::DVec2]) -> Vec<glam::DVec2> {
        let mut last = Vec::new();
        let mut same = 0;
        eventually(what, || {
            let now = self.particles();
            same = if now == last && now != before { same + 1 } else { 0 };
            last = now;
            same == 6
        });
        last
    }

    fn cpu_ticks(&self) -> u64 {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.motes.0.id())).unwrap();
        stat.split(' ')
            .skip(13)
            .take(2)
            .map(|ticks| ticks.parse::<u64>().unwrap())
            .sum()
    }

    fn quit(mut self) {
        self.xdotool("key Escape");
        eventually("Esc quits", || self.motes.0.try_wait().unwrap().is_some());
        assert_eq!(self.motes.0.wait().unwrap().code(), Some(0));
    }
}

#[test]
fn the_window_answers_to_keys_and_drags() {
    for backend in backends() {
        let Some(desktop) = Desktop::open(&format!("-n 2000 --restitution 1 --size 800x500 {backend}")) else {
            return;
        };
        let first = desktop.particles();
        eventually("the particles move", || desktop.particles() != first);
        desktop.xdotool("key space");
        let mut picture = desktop.settles("pause stops them", &[]);
        eventually("a paused window uses no CPU", || {
            let before = desktop.cpu_ticks();
            std::thread::sleep(Duration::from_secs(1));
            desktop.cpu_ticks() == before
        });
        let resize = format!("windowsize {} 900 600", desktop.window);
        let inputs = [
            "key n",
            "mousemove 600 300 mousedown 1 mousemove 700 330 mouseup 1",
            "mousedown 3 mousemove 750 330 mouseup 3",
            "click 4",
            "key f",
            "key r",
            &resize,
        ];
        for input in inputs {
            desktop.xdotool(input);
            picture = desktop.settles(&format!("`{input}` changes the picture"), &picture);
            assert!(picture.len() > 300, "{input}");
        }
        desktop.xdotool("mousemove 60 110 mousedown 1 mousemove 70 110 mouseup 1 mousemove 600 300");
        std::thread::sleep(Duration::from_secs(1));
        assert!(desktop.particles() == picture, "a drag on the panel turned the view");
        desktop.xdotool(&format!(
            "windowunmap {0} sleep 0.3 windowmap {0} sleep 0.3 windowfocus {0}",
            desktop.window
        ));
        eventually("it comes back after being hidden", || desktop.particles() == picture);

        desktop.lab.write("motes_000000.png", "mine");
        desktop.xdotool("key s");
        eventually("S saves a picture", || desktop.lab.path("motes_000000_2.png").exists());
        assert!(
            Image::from_png(&desktop.lab.read("motes_000000_2.png")).width == 900
                && desktop.lab.read("motes_000000.png") == b"mine"
        );
        desktop.quit();
    }
}

#[test]
fn interacting_particles_are_shown_moving() {
    for scene in [
        "bed -n 500 --backend gpu",
        "melt -n 500 --backend cpu",
        "cluster -n 2000 --backend gpu",
    ] {
        let Some(desktop) = Desktop::open(&format!("{scene} --size 800x500")) else {
            return;
        };
        let first = desktop.particles();
        eventually("the particles move", || desktop.particles() != first);
        desktop.quit();
    }
}

#[test]
fn a_flow_is_drawn_as_it_comes_and_plotted_in_the_panel() {
    let lab = Lab::with(
        "dt = 0.01\n[box]\nmax = [9, 9, 9]\n[[particles]]\nrate = 900\nvelocity = [3, 0, 0]\n\
         [[sinks]]\nregion = { min = [8, 0, 0], max = [9, 9, 9] }",
    );
    for backend in backends() {
        let Some(desktop) = Desktop::open(&format!("{} {backend} --size 880x580", lab.path("s.toml").display())) else {
            return;
        };
        eventually("the plot has a line", || {
            desktop
                .screen()
                .pixels
                .iter()
                .filter(|&&pixel| pixel == [86, 180, 233])
                .count()
                > 50
        });
        desktop.quit();
    }
}

#[test]
fn opengl_presents_too() {
    let lab = Lab::new();
    if !lab
        .expect(0, lab.command("devices").env("WGPU_BACKEND", "gl"))
        .0
        .contains("Gl")
    {
        return skip("there is no OpenGL driver");
    }
    for backend in ["cpu", "gpu"] {
        let desktop = Desktop::open_with(
            &format!("box --size 880x580 --backend {backend}"),
            &[("WGPU_BACKEND", "gl")],
        );
        assert!(desktop.is_none_or(|desktop| !desktop.particles().is_empty()));
    }
}
