//! The `[[sinks]]` and `[[gauges]]` tables.

use serde::{Deserialize, Serialize};

use super::values::is_default;
use crate::geometry::{Axis, Name, Region, Shape, Zone};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SinkKeys {
    pub name: Option<String>,
    pub shape: Option<Shape>,
    pub axis: Option<Axis>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub outside: bool,
    pub region: Region,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GaugeKeys {
    pub name: Option<String>,
    pub shape: Option<Shape>,
    pub axis: Option<Axis>,
    pub material: Option<Name>,
    pub group: Option<String>,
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
