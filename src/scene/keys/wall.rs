//! The keys of a `[[walls]]` entry, and the construction of its [`Surface`].
//!
//! `laws::wall_checks` checks the walls against the rest of the scene.

use std::path::PathBuf;
use std::sync::Arc;

use glam::{DAffine3, DMat3, DVec2, DVec3};
use serde::{Deserialize, Serialize};

use super::group::Attached;
use super::heat::WallHeat;
use super::motion::{MotionKeys, check_span};
use super::transform::{LengthUnit, Rotation};
use super::values::is_default;
use crate::checks::{all_finite, check_name, direction, finite, not_negative, positive};
use crate::error::{Result, refuse};
use crate::geometry::{Name, Region, Surface, Triangle, Triple, cut_by_plane};
use crate::system::MotionStart;

/// The source of a wall's triangles.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected the name of an STL, OBJ or PLY file, or { vertices = [[x, y, z], …], triangles = [[0, 1, 2], …] }"
)]
pub enum MeshSource {
    /// An STL, OBJ or PLY file.
    File(PathBuf),
    /// A mesh written in the scene. Each triangle holds three indices into `vertices`, from 0.
    Listed {
        vertices: Vec<Triple>,
        triangles: Vec<Triple<usize>>,
    },
}

/// An analytic shape, which needs no mesh.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WallShape {
    Plane,
    Disc,
    Cylinder,
    Cone,
    Box,
    Sphere,
}

/// The radius of a disc, a cylinder or a sphere, or the radii of a cone at its start and its end.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number, or for a cone [at the start, at the end]")]
pub enum Radius {
    One(f64),
    Ends(Vec<f64>),
}

/// One wall. It needs exactly one of `mesh` and `shape`, and it is scaled, then rotated, then translated.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WallKeys {
    /// The wall's name. The statistics report the force and torque on each named wall. Default: none.
    pub name: Option<Name>,
    /// The triangle mesh that forms the wall.
    pub mesh: Option<MeshSource>,
    /// The analytic shape that forms the wall.
    pub shape: Option<WallShape>,
    /// A point on a plane. Required for that shape.
    pub point: Option<Triple>,
    /// The centre of a disc, a sphere or, in two dimensions, a cylinder along z. Required for those shapes.
    pub center: Option<Triple>,
    /// The normal of a plane or a disc, of any length. Required for those shapes.
    pub normal: Option<Triple>,
    /// The first end of the axis of a cylinder or a cone. Required for those shapes.
    pub start: Option<Triple>,
    /// The second end of the axis of a cylinder or a cone. Required for those shapes.
    pub end: Option<Triple>,
    /// The lowest corner of a box. Required for that shape.
    pub min: Option<Triple>,
    /// The highest corner of a box. Required for that shape.
    pub max: Option<Triple>,
    /// The radius of a disc, a cylinder or a sphere, or the two radii of a cone. Required for those shapes.
    pub radius: Option<Radius>,
    /// The radius of the hole in a disc. Default: 0.
    pub hole: Option<f64>,
    /// Whether discs close the ends of a cylinder or a cone. Default: false.
    #[serde(default, skip_serializing_if = "is_default")]
    pub caps: bool,
    /// The mesh file's unit of length. Default: the scene's.
    pub units: Option<LengthUnit>,
    /// The factor by which the wall is scaled about the origin. Default: 1.
    pub scale: Option<f64>,
    /// The rotation that follows the scaling. Default: none.
    pub rotate: Option<Rotation>,
    /// The displacement that follows the rotation. Default: 0.
    pub translate: Option<Triple>,
    /// The name of the wall's material. Default: none, which makes the wall rigid.
    pub material: Option<Name>,
    /// The wall's temperature, for heat conduction. Default: none, so that the wall insulates.
    pub heat: Option<WallHeat>,
    /// The time at which the wall appears. Default: 0.
    pub from: Option<f64>,
    /// The time at which the wall disappears. Default: never.
    pub until: Option<f64>,
    /// The wall's motions, each of which acts on the result of those before it. Default: none.
    #[serde(default, skip_serializing_if = "is_default")]
    pub motion: Vec<MotionKeys>,
    /// The wall's geometry, which `load_walls` fills in. This field is not a key.
    #[serde(skip)]
    pub surface: Attached<Arc<Surface>>,
    /// The step and the pose from which `motion` starts, if the run has changed them. This field is not a key.
    #[serde(skip)]
    pub motion_start: Attached<MotionStart>,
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

    /// Checks the keys. `is_flat` says whether the scene has two dimensions.
    pub fn check(&self, is_flat: bool) -> Result<()> {
        if let Some(name) = &self.name {
            check_name(name)?;
        }
        self.check_keys_apply(is_flat)?;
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
        if self.units.is_some() && self.file().is_none() {
            refuse!("`units` is only for a mesh from a file; remove it, and give each number its unit, as in \"2 mm\"");
        }
        self.check_radius()?;
        self.check_corners(is_flat)?;
        positive("scale", self.scale.unwrap_or(1.0))?;
        if let Some(Rotation { axis, degrees }) = self.rotate {
            direction("axis", axis.0)?;
            finite("degrees", degrees)?;
        }
        if is_flat {
            self.check_is_flat()?;
        }
        check_span(self.from, self.until)?;
        for (index, motion) in self.motion.iter().enumerate() {
            motion
                .check()
                .map_err(|error| error.within(format_args!("motion {}", index + 1)))?;
        }
        Ok(())
    }

    /// Checks that the wall has every key that its shape needs, and no key of another shape.
    fn check_keys_apply(&self, is_flat: bool) -> Result<()> {
        let (what, needed, optional): (_, &[&str], &[&str]) = match (self.shape, &self.mesh) {
            (None, None) => refuse!("the wall has no geometry; give it a `mesh`, or a `shape` such as \"plane\""),
            (Some(_), Some(_)) => refuse!("mesh and shape both set the wall's geometry; keep one"),
            (None, Some(_)) => ("mesh", &[], &[]),
            (Some(WallShape::Plane), None) => ("plane", &["point", "normal"], &[]),
            (Some(WallShape::Disc), None) => ("disc", &["center", "normal", "radius"], &["hole"]),
            (Some(WallShape::Box), None) => ("box", &["min", "max"], &[]),
            (Some(WallShape::Sphere), None) => ("sphere", &["center", "radius"], &[]),
            (Some(WallShape::Cylinder), None) if is_flat && self.start.or(self.end).is_none() => {
                ("cylinder along z", &["center", "radius"], &[])
            }
            (Some(WallShape::Cylinder), None) => ("cylinder", &["start", "end", "radius"], &["caps"]),
            (Some(WallShape::Cone), None) => ("cone", &["start", "end", "radius"], &["caps"]),
        };
        let keys = [
            ("point", self.point.is_some()),
            ("center", self.center.is_some()),
            ("normal", self.normal.is_some()),
            ("start", self.start.is_some()),
            ("end", self.end.is_some()),
            ("min", self.min.is_some()),
            ("max", self.max.is_some()),
            ("radius", self.radius.is_some()),
            ("hole", self.hole.is_some()),
            ("caps", self.caps),
        ];
        if let Some((key, _)) = keys
            .iter()
            .find(|(key, is_given)| *is_given && !needed.contains(key) && !optional.contains(key))
        {
            refuse!("a {what} takes no `{key}`; remove it");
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
                    refuse!("the hole is at least as large as the disc; give the hole a radius under {radius}");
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

    /// Checks the corners of a box. One side may be 0, which makes a plate, or a line in two dimensions.
    fn check_corners(&self, is_flat: bool) -> Result<()> {
        let (Some(min), Some(max)) = (self.min, self.max) else {
            return Ok(());
        };
        let region = Region { min, max };
        region.check("the box")?;
        let sides = &region.sides()[..if is_flat { 2 } else { 3 }];
        if sides.iter().filter(|&&side| side == 0.0).count() > 1 {
            refuse!("the box has no thickness along more than one axis; make its max larger than its min");
        }
        Ok(())
    }

    /// Returns the scale factor, and the rotation and translation that follow the scaling.
    fn transform(&self) -> (f64, DAffine3) {
        let turn = self.rotate.map_or(DAffine3::IDENTITY, Rotation::turn);
        (
            self.scale.unwrap_or(1.0) * self.units.as_ref().map_or(1.0, |unit| unit.metres),
            DAffine3::from_translation(vector(self.translate)) * turn,
        )
    }

    /// Builds the wall's surface. `read` returns the triangles of a mesh file. If `is_flat`, a mesh is replaced by its
    /// section.
    pub fn build_surface(
        &self,
        is_flat: bool,
        read: impl FnOnce(&PathBuf) -> Result<Vec<Triangle>>,
    ) -> Result<Surface> {
        let mut triangles = match &self.mesh {
            None if self.shape == Some(WallShape::Box) => return self.box_surface(is_flat),
            None => return Ok(self.exact_surface(is_flat)),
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
        if is_flat {
            let section = Surface::section(&cut_by_plane(&triangles));
            if section.primitives.is_empty() {
                refuse!(
                    "with dimensions = 2, a wall is the line in which the plane z = 0 cuts its mesh, but this mesh \
                     does not cross the plane; move it with `rotate` or `translate`"
                );
            }
            return Ok(section);
        }
        let surface = Surface::mesh(triangles);
        if surface.primitives.is_empty() {
            refuse!("no triangle of the mesh has an area; save it again, with more digits");
        }
        Ok(surface)
    }

    fn box_surface(&self, is_flat: bool) -> Result<Surface> {
        let (scale, placing) = self.transform();
        let [min, max] = [self.min, self.max].map(|corner| vector(corner) * scale);
        let middle = min.midpoint(max);
        let middle = if is_flat { middle.with_z(0.0) } else { middle };
        let surface = Surface::cuboid(max - min, is_flat, placing * DAffine3::from_translation(middle));
        if surface.primitives.is_empty() {
            refuse!("the box is too thin, too small or too large to have faces; correct its `min` and `max`");
        }
        Ok(surface)
    }

    /// Builds a sphere, a plane or a surface of revolution.
    fn exact_surface(&self, is_flat: bool) -> Surface {
        let (scale, placing) = self.transform();
        let origin = vector(self.point.or(self.center).or(self.start));
        let origin = if is_flat { origin.with_z(0.0) } else { origin };
        if let Some(Radius::One(radius)) = self.radius {
            let placing = placing * DAffine3::from_translation(origin * scale);
            let radius = radius * scale;
            if self.shape == Some(WallShape::Sphere) {
                return Surface::sphere(radius, placing);
            }
            if self.is_circle() && is_flat {
                return Surface::revolved(&[DVec2::new(radius, -radius), DVec2::splat(radius)], placing);
            }
        }
        let along = vector(self.end) - vector(self.start);
        let axis = self.normal.map_or(along, |normal| normal.0.into()).normalize();
        // A sphere that is exactly on the axis touches the shape along `first`, which must therefore be in the plane.
        let (first, second) = if is_flat {
            (DVec3::Z.cross(axis), DVec3::Z)
        } else {
            axis.any_orthonormal_pair()
        };
        let placing = placing * DAffine3::from_mat3_translation(DMat3::from_cols(first, second, axis), origin * scale);
        let [near, far] = match &self.radius {
            None => return Surface::plane(placing),
            Some(Radius::One(radius)) => [*radius; 2],
            Some(Radius::Ends(ends)) => [ends[0], ends[1]],
        };
        let length = along.length();
        // The profile that is revolved, as points of [radius, height along the axis].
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

    /// Scales the wall, its translation and its centres of rotation by a factor about the origin.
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
