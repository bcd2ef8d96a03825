//! Writes rendered pictures as a PNG, a GIF, an MP4 or a folder of PNGs.
//!
//! Pictures are written one at a time, and a file appears under its name only when it is complete.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use super::picture::Picture;
use crate::error::{Error, Result, Setting, refuse};
use crate::formats::AtomicFile;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Png,
    Gif,
    Mp4,
    Folder,
}

impl Kind {
    pub fn of(path: &Path) -> Result<Self> {
        let is_folder = path.is_dir() || path.as_os_str().to_string_lossy().ends_with(std::path::is_separator);
        match path
            .extension()
            .map(|extension| extension.to_string_lossy().to_lowercase())
            .filter(|_| !is_folder)
            .as_deref()
        {
            None if path != Path::new("-") => Ok(Self::Folder),
            Some("png") => Ok(Self::Png),
            Some("gif") => Ok(Self::Gif),
            Some("mp4") => Ok(Self::Mp4),
            _ => refuse!(
                "cannot render to `{}`; end the name in .png, .gif or .mp4, or in / for a folder of PNGs",
                path.display()
            ),
        }
    }

    /// Checks, before any work is done, that the format supports this size and frame rate, and that an MP4 has ffmpeg.
    pub fn check(self, size: [u32; 2], fps: u32) -> Result<()> {
        match self {
            Self::Gif if fps > 50 => {
                refuse!(
                    cause!("a GIF plays at most 50 frames a second"),
                    "lower {}, or render to .mp4",
                    Setting::Fps
                )
            }
            Self::Mp4 if size.iter().any(|side| side % 2 == 1) => {
                refuse!(
                    cause!("an MP4 needs an even width and height"),
                    "change {}",
                    Setting::Size
                )
            }
            Self::Mp4
                if Command::new("ffmpeg")
                    .arg("-version")
                    .stdin(Stdio::null())
                    .output()
                    .is_err() =>
            {
                refuse!(
                    "an MP4 needs ffmpeg, which is not on the PATH; install it, or render to .gif or a folder of PNGs"
                )
            }
            _ => Ok(()),
        }
    }
}

pub fn png_bytes(picture: &Picture) -> Result<Vec<u8>> {
    let opaque: Vec<u8> = picture
        .pixels
        .as_chunks::<4>()
        .0
        .iter()
        .flat_map(|&[red, green, blue, _]| [red, green, blue])
        .collect();
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, picture.size[0], picture.size[1]);
    encoder.set_color(png::ColorType::Rgb);
    let written = encoder.write_header().and_then(|mut writer| {
        writer.write_image_data(&opaque)?;
        writer.finish()
    });
    written.map_err(|error| Error::failure(format!("cannot make a PNG: {error}; try a smaller size")))?;
    Ok(bytes)
}

pub fn write_png(path: &Path, picture: &Picture) -> Result<()> {
    AtomicFile::write_whole(path, &png_bytes(picture)?)
}

/// An `ffmpeg` child process, which is killed if the clip is abandoned.
struct Ffmpeg(Child);

impl Drop for Ffmpeg {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

impl Ffmpeg {
    fn start(file: &AtomicFile, [width, height]: [u32; 2], fps: u32) -> Result<Self> {
        // The `file:` prefix stops ffmpeg from reading the name as an option or a URL.
        let mut target = std::ffi::OsString::from("file:");
        target.push(file.partial_path());
        let mut command = Command::new("ffmpeg");
        command.args([
            "-loglevel",
            "error",
            "-y",
            "-f",
            "rawvideo",
            "-pixel_format",
            "rgba",
            "-video_size",
            &format!("{width}x{height}"),
        ]);
        command.args([
            "-framerate",
            &fps.to_string(),
            "-i",
            "pipe:0",
            "-pix_fmt",
            "yuv420p",
            "-crf",
            "18",
            "-movflags",
            "+faststart",
            "-f",
            "mp4",
        ]);
        let child = command
            .arg(target)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn();
        child
            .map(Self)
            .map_err(|error| Error::failure(format!("cannot start ffmpeg: {error}; render to .gif instead")))
    }

    fn wait(&mut self) -> Result<()> {
        self.0.stdin = None;
        let mut complaint = String::new();
        _ = self
            .0
            .stderr
            .as_mut()
            .map(|stderr| stderr.read_to_string(&mut complaint));
        match self.0.wait() {
            Ok(status) if status.success() => Ok(()),
            _ => Err(Error::failure(format!(
                "ffmpeg failed: {}; render to .gif or a folder instead",
                complaint.lines().last().unwrap_or("it stopped")
            ))),
        }
    }
}

enum Sink {
    Png,
    Folder,
    Gif(gif::Encoder<AtomicFile>),
    /// The process comes first, so that it is dropped before its file is removed.
    Mp4(Ffmpeg, AtomicFile),
}

pub struct Clip {
    path: PathBuf,
    sink: Sink,
    fps: u32,
    frames: u64,
}

fn gif_error(path: &Path, error: gif::EncodingError) -> Error {
    Error::writing(
        path,
        if let gif::EncodingError::Io(error) = error {
            error
        } else {
            std::io::Error::other(error)
        },
    )
}

impl Clip {
    pub fn create(path: &Path, kind: Kind, size: [u32; 2], fps: u32) -> Result<Self> {
        let sink = match kind {
            Kind::Png => Sink::Png,
            Kind::Folder => Sink::Folder,
            Kind::Gif => {
                let encoder = gif::Encoder::new(AtomicFile::create(path)?, size[0] as u16, size[1] as u16, &[]);
                Sink::Gif(
                    encoder
                        .and_then(|mut encoder| {
                            encoder.set_repeat(gif::Repeat::Infinite)?;
                            Ok(encoder)
                        })
                        .map_err(|error| gif_error(path, error))?,
                )
            }
            Kind::Mp4 => {
                let file = AtomicFile::create(path)?;
                Sink::Mp4(Ffmpeg::start(&file, size, fps)?, file)
            }
        };
        Ok(Self {
            path: path.to_owned(),
            sink,
            fps,
            frames: 0,
        })
    }

    /// Appends a picture. `name` is its file name if the output is a folder, and is otherwise unused.
    pub fn add(&mut self, name: &str, mut picture: Picture) -> Result<()> {
        self.frames += 1;
        match &mut self.sink {
            Sink::Png => write_png(&self.path, &picture),
            Sink::Folder => write_png(&self.path.join(name), &picture),
            Sink::Gif(encoder) => {
                let mut frame = gif::Frame::from_rgba_speed(
                    picture.size[0] as u16,
                    picture.size[1] as u16,
                    &mut picture.pixels,
                    10,
                );
                // Delays are in hundredths of a second, so their rounding is spread over the frames.
                let hundredths = |frames: u64| frames * 100 / u64::from(self.fps);
                frame.delay = (hundredths(self.frames) - hundredths(self.frames - 1)) as u16;
                frame.make_lzw_pre_encoded();
                encoder
                    .write_lzw_pre_encoded_frame(&frame)
                    .map_err(|error| gif_error(&self.path, error))
            }
            Sink::Mp4(ffmpeg, _) => match ffmpeg.0.stdin.as_mut().map(|stdin| stdin.write_all(&picture.pixels)) {
                Some(Ok(())) => Ok(()),
                _ => ffmpeg.wait().and(Err(Error::failure(
                    "ffmpeg stopped early; render to .gif or a folder instead",
                ))),
            },
        }
    }

    /// Completes the file, and returns the number of frames.
    pub fn finish(self) -> Result<u64> {
        match self.sink {
            Sink::Png | Sink::Folder => {}
            Sink::Gif(encoder) => encoder
                .into_inner()
                .map_err(|error| gif_error(&self.path, error))?
                .commit()?,
            Sink::Mp4(mut ffmpeg, file) => ffmpeg.wait().and_then(|()| file.commit())?,
        }
        Ok(self.frames)
    }
}
