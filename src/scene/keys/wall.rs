//! The `[[walls]]` table, and the surface that it describes.

use std::path::PathBuf;
use std::sync::Arc;

use glam::{DAffine3, DMat3, DVec2, DVec3};
use serde::{Deserialize, Serialize};

use super::group::Aside;
use super::motion::{MotionKeys, check_span};
use super::values::is_default;
use crate::checks::{all_finite, check_name, direction, finite, not_negative, positive};
use crate::error::{Result, refuse};
use crate::geometry::{Name, Surface, Triangle, Triple, turn_about};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected the name of an STL, OBJ or PLY file, or { vertices = [[x, y, z], …], triangles = [[0, 1, 2], …] }"
)]
pub enum MeshSource {
    File(PathBuf),
    Listed {
        vertices: Vec<Triple>,
        triangles: Vec<Triple<usize>>,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WallShape {
    Plane,
    Disc,
    Cylinder,
    Cone,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number, or for a cone [at the start, at the end]")]
pub enum Radius {
    One(f64),
    Ends(Vec<f64>),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rotation {
    pub axis: Triple,
    pub degrees: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WallKeys {
    pub name: Option<Name>,
    pub mesh: Option<MeshSource>,
    pub shape: Option<WallShape>,
    pub point: Option<Triple>,
    pub center: Option<Triple>,
    pub normal: Option<Triple>,
    pub start: Option<Triple>,
    pub end: Option<Triple>,
    pub radius: Option<Radius>,
    pub hole: Option<f64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub caps: bool,
    pub scale: Option<f64>,
    pub rotate: Option<Rotation>,
    pub translate: Option<Triple>,
    pub material: Option<Name>,
    pub from: Option<f64>,
    pub until: Option<f64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub motion: Vec<MotionKeys>,
    /// Once the scene is set up.
    #[serde(skip)]
    pub surface: Aside<Arc<Surface>>,
}

fn vector(key: Option<Triple>) -> DVec3 {
    key.unwrap_or_default().0.into()
}

impl WallKeys {
    pub fn file(&self) -> Option<&PathBuf> {
        match &self.mesh {
            Some(MeshSource::File(path)) => Some(path),
            Some(MeshSource::Listed { .. }) | None => None,
        }
    }

    pub fn file_mut(&mut self) -> Option<&mut PathBuf> {
        match &mut self.mesh {
            Some(MeshSource::File(path)) => Some(path),
            Some(MeshSource::Listed { .. }) | None => None,
        }
    }

    pub fn check(&self) -> Result<()> {
        if let Some(name) = &self.name {
            check_name(name)?;
        }
        self.check_keys_apply()?;
        let points = [
            ("point", self.point),
            ("center", self.center),
            ("start", self.start),
            ("end", self.end),
            ("translate", self.translate),
        ];
        for (key, point) in points {
            all_finite(key, vector(point).into())?;
        }
        if let Some(normal) = self.normal {
            direction("normal", normal.0)?;
        }
        if self.start.is_some() {
            positive(
                "the distance from start to end",
                vector(self.start).distance(vector(self.end)),
            )?;
        }
        self.check_radius()?;
        positive("scale", self.scale.unwrap_or(1.0))?;
        if let Some(Rotation { axis, degrees }) = self.rotate {
            direction("axis", axis.0)?;
            finite("degrees", degrees)?;
        }
        check_span(self.from, self.until)?;
        for (index, motion) in self.motion.iter().enumerate() {
            motion
                .check()
                .map_err(|error| error.within(format_args!("motion {}", index + 1)))?;
        }
        Ok(())
    }

    fn check_keys_apply(&self) -> Result<()> {
        let (what, needed, optional): (_, &[&str], &[&str]) = match (self.shape, &self.mesh) {
            (None, None) => refuse!("give it a `mesh`, or a `shape` such as \"plane\""),
            (Some(_), Some(_)) => refuse!("mesh and shape say the same thing; keep one"),
            (None, Some(_)) => ("mesh", &[], &[]),
            (Some(WallShape::Plane), None) => ("plane", &["point", "normal"], &[]),
            (Some(WallShape::Disc), None) => ("disc", &["center", "normal", "radius"], &["hole"]),
            (Some(WallShape::Cylinder), None) => ("cylinder", &["start", "end", "radius"], &["caps"]),
            (Some(WallShape::Cone), None) => ("cone", &["start", "end", "radius"], &["caps"]),
        };
        let keys = [
            ("point", self.point.is_some()),
            ("center", self.center.is_some()),
            ("normal", self.normal.is_some()),
            ("start", self.start.is_some()),
            ("end", self.end.is_some()),
            ("radius", self.radius.is_some()),
            ("hole", self.hole.is_some()),
            ("caps", self.caps),
        ];
        if let Some((key, _)) = keys
            .iter()
            .find(|(key, is_given)| *is_given && !needed.contains(key) && !optional.contains(key))
        {
            refuse!("a {what} has no `{key}`; remove it");
        }
        match keys.iter().find(|(key, is_given)| !is_given && needed.contains(key)) {
            Some((key, _)) => refuse!("a {what} needs {}; give `{key}`", needed.join(", ")),
            None => Ok(()),
        }
    }

    fn check_radius(&self) -> Result<()> {
        match (&self.radius, self.shape == Some(WallShape::Cone)) {
            (None, _) => Ok(()),
            (&Some(Radius::One(radius)), false) => {
                positive("radius", radius)?;
                not_negative("hole", self.hole.unwrap_or(0.0))?;
                if self.hole.is_some_and(|hole| hole >= radius) {
                    refuse!("the hole leaves nothing of the disc; give it a radius under {radius}");
                }
                Ok(())
            }
            (Some(Radius::Ends(ends)), true) if ends.len() == 2 => {
                not_negative("radius", ends[0])?;
                not_negative("radius", ends[1])?;
                positive("the larger radius", ends[0].max(ends[1]))
            }
            (_, true) => refuse!("a cone has two radii; write radius = [at the start, at the end]"),
            (_, false) => refuse!("only a cone has two radii; give one number"),
        }
    }

    /// Scales, rotates and translates.
    fn transform(&self) -> (f64, DAffine3) {
        let rotation = self.rotate.map_or(DVec3::ZERO, |rotate| {
            DVec3::from(rotate.axis.0).normalize() * rotate.degrees.to_radians()
        });
        (
            self.scale.unwrap_or(1.0),
            DAffine3::from_translation(vector(self.translate)) * turn_about(DVec3::ZERO, rotation),
        )
    }

    /// `read` gives a file's triangles.
    pub fn build_surface(&self, read: impl FnOnce(&PathBuf) -> Result<Vec<Triangle>>) -> Result<Surface> {
        let mut triangles = match &self.mesh {
            None => return Ok(self.exact_surface()),
            Some(MeshSource::File(path)) => read(path)?,
            Some(MeshSource::Listed { vertices, triangles }) => listed_triangles(vertices, triangles)?,
        };
        let (scale, placing) = self.transform();
        for corner in triangles.as_flattened_mut() {
            *corner = placing.transform_point3(*corner * scale);
            if !corner.length_squared().is_finite() {
                refuse!("a vertex of the mesh is not finite, or is beyond 1e150; correct it, or change `scale`");
            }
        }
        let surface = Surface::mesh(triangles);
        if surface.primitives.is_empty() {
            refuse!("no triangle of the mesh has an area; save it again, with more digits");
        }
        Ok(surface)
    }

    fn exact_surface(&self) -> Surface {
        let (scale, placing) = self.transform();
        let origin = vector(self.point.or(self.center).or(self.start));
        let along = vector(self.end) - vector(self.start);
        let axis = self.normal.map_or(along, |normal| normal.0.into()).normalize();
        let (first, second) = axis.any_orthonormal_pair();
        let placing = placing * DAffine3::from_mat3_translation(DMat3::from_cols(first, second, axis), origin * scale);
        let [near, far] = match &self.radius {
            None => return Surface::plane(placing),
            Some(Radius::One(radius)) => [*radius; 2],
            Some(Radius::Ends(ends)) => [ends[0], ends[1]],
        };
        let length = along.length();
        let mut path = match (self.shape, self.caps) {
            (Some(WallShape::Disc), _) => vec![[self.hole.unwrap_or(0.0), 0.0], [far, 0.0]],
            (_, true) => vec![[0.0, 0.0], [near, 0.0], [far, length], [0.0, length]],
            (_, false) => vec![[near, 0.0], [far, length]],
        };
        path.dedup();
        Surface::revolved(
            &path
                .into_iter()
                .map(|point| DVec2::from(point) * scale)
                .collect::<Vec<_>>(),
            placing,
        )
    }

    /// The same wall in a scene that is larger by a factor.
    pub fn enlarge(&mut self, factor: f64) {
        self.scale = Some(self.scale.unwrap_or(1.0) * factor);
        let centers = self.motion.iter_mut().filter_map(|motion| motion.center.as_mut());
        for point in centers.chain(&mut self.translate) {
            point.0 = point.0.map(|coordinate| coordinate * factor);
        }
    }
}

fn listed_triangles(vertices: &[Triple], triangles: &[Triple<usize>]) -> Result<Vec<Triangle>> {
    if let Some(index) = triangles
        .iter()
        .flat_map(|triangle| triangle.0)
        .find(|&index| index >= vertices.len())
    {
        refuse!(
            "a triangle has the vertex {index}, but there are only {}, counted from 0; correct it",
            vertices.len()
        );
    }
    Ok(triangles
        .iter()
        .map(|triangle| triangle.0.map(|index| vertices[index].0.into()))
        .collect())
}
