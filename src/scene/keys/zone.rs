//! The keys of `[[sinks]]` and `[[gauges]]` entries. `flow::zone_checks` checks them.

use serde::{Deserialize, Serialize};

use super::values::is_default;
use crate::geometry::{Axis, Name, Region, Shape, Zone};

/// A sink, which removes the particles whose centres are in its zone.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SinkKeys {
    /// The sink's name in the statistics. Default: `sink1`, `sink2` and so on.
    pub name: Option<String>,
    /// The shape of the zone, which is inscribed in `region`. Default: a box.
    pub shape: Option<Shape>,
    /// The axis of a cylinder. Default: the scene's `up`.
    pub axis: Option<Axis>,
    /// Whether the sink removes the particles outside the shape instead. Default: false.
    #[serde(default, skip_serializing_if = "is_default")]
    pub outside: bool,
    /// The bounding box of the shape, in the scene's coordinates. Required.
    pub region: Region,
}

/// A gauge, which sums over the particles whose centres are in its zone.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GaugeKeys {
    /// The gauge's name in the statistics. Default: `gauge1`, `gauge2` and so on.
    pub name: Option<String>,
    /// The shape of the zone, which is inscribed in `region`. Default: a box.
    pub shape: Option<Shape>,
    /// The axis of a cylinder. Default: the scene's `up`.
    pub axis: Option<Axis>,
    /// The name of the only material that the gauge counts. Default: all materials.
    pub material: Option<Name>,
    /// The name of the only group that the gauge counts. Default: all groups.
    pub group: Option<String>,
    /// The bounding box of the shape, in the scene's coordinates. Required.
    pub region: Region,
}

impl SinkKeys {
    pub fn zone(&self, up: Axis) -> Zone {
        Zone {
            region: self.region,
            shape: self.shape.unwrap_or_default(),
            axis: self.axis.unwrap_or(up),
            is_outside: self.outside,
        }
    }
}

impl GaugeKeys {
    pub fn zone(&self, up: Axis) -> Zone {
        Zone {
            shape: self.shape.unwrap_or_default(),
            axis: self.axis.unwrap_or(up),
            ..Zone::of(self.region)
        }
    }
}
