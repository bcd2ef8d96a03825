//! The keys of an entry in a wall's `motion` list, and their conversion to a [`Motion`].

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::checks::{all_finite, not_negative, positive};
use crate::error::{Result, refuse};
use crate::geometry::Triple;
use crate::system::{Motion, Movement};
use crate::wording::plain;

/// One prescribed motion. It needs exactly one of `spin`, `velocity`, `amplitude` and `surface_velocity`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MotionKeys {
    /// The angular velocity of a rotation, in radians per time.
    pub spin: Option<Triple>,
    /// A point on the axis of the rotation. Default: the origin.
    pub center: Option<Triple>,
    /// The velocity of a translation, in length per time.
    pub velocity: Option<Triple>,
    /// The peak displacement of an oscillation, which moves the wall by amplitude · sin(2π · frequency · (t − from)).
    pub amplitude: Option<Triple>,
    /// The frequency of the oscillation, in cycles per time. Required with `amplitude`.
    pub frequency: Option<f64>,
    /// The velocity at which the surface runs, like a belt, while the wall stays in place. It is in length per time.
    pub surface_velocity: Option<Triple>,
    /// The time at which the motion starts. Default: 0.
    pub from: Option<f64>,
    /// The time at which the motion ends. The wall keeps its last displacement. Default: never.
    pub until: Option<f64>,
}

/// Checks that the times `from` and `until` are not negative and are in order.
pub fn check_span(from: Option<f64>, until: Option<f64>) -> Result<()> {
    let from = from.unwrap_or(0.0);
    not_negative("from", from)?;
    let Some(until) = until else { return Ok(()) };
    not_negative("until", until)?;
    if until <= from {
        refuse!(
            "`until` is {}, which is not after `from` ({}); give a later time",
            plain(until),
            plain(from)
        );
    }
    Ok(())
}

/// Converts the times `from` and `until` to the nearest step numbers. Without `until`, the range ends at infinity.
fn span_in_steps(from: Option<f64>, until: Option<f64>, dt: f64) -> Range<f64> {
    (from.unwrap_or(0.0) / dt).round()..(until.unwrap_or(f64::INFINITY) / dt).round()
}

impl MotionKeys {
    pub fn check(&self) -> Result<()> {
        let vectors = [
            ("spin", self.spin),
            ("velocity", self.velocity),
            ("amplitude", self.amplitude),
            ("surface_velocity", self.surface_velocity),
        ];
        if vectors.iter().filter(|(_, vector)| vector.is_some()).count() != 1 {
            refuse!(
                "give one of spin, velocity, amplitude and surface_velocity; to combine them, list an entry for each"
            );
        }
        for (key, vector) in vectors.into_iter().chain([("center", self.center)]) {
            all_finite(key, vector.unwrap_or_default().0)?;
        }
        if self.center.is_some() && self.spin.is_none() {
            refuse!("`center` is only for a spin; remove it");
        }
        match (self.amplitude, self.frequency) {
            (Some(_), Some(frequency)) => positive("frequency", frequency)?,
            (None, None) => {}
            _ => refuse!("amplitude and frequency are needed together; give both"),
        }
        check_span(self.from, self.until)
    }

    /// Converts the keys, which must have been checked, to the motion that the engines use.
    pub fn resolved(&self, dt: f64) -> Motion {
        let vector = |key: Option<Triple>| key.unwrap_or_default().0.into();
        let movement = if self.spin.is_some() {
            Movement::Turn {
                spin: vector(self.spin),
                center: vector(self.center),
            }
        } else if let Some(frequency) = self.frequency {
            Movement::Shake {
                amplitude: vector(self.amplitude),
                frequency,
            }
        } else if self.surface_velocity.is_some() {
            Movement::Belt {
                velocity: vector(self.surface_velocity),
            }
        } else {
            Movement::Slide {
                velocity: vector(self.velocity),
            }
        };
        Motion {
            movement,
            steps: span_in_steps(self.from, self.until, dt),
        }
    }
}
