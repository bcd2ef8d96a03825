//! The options with which a front end's user changes a scene without editing it, such as `--dt` and `--box`.

use std::path::PathBuf;

use serde::{Deserialize, Deserializer};

use super::assignments::assign_all;
use crate::error::{Remark, Result, Setting, message, refuse};
use crate::formats::{AtomStyle, DecimalMark};
use crate::geometry::{Boundary, Container, Region, Triple};
use crate::scene::check::{check_scene, check_stages};
use crate::scene::definition::Scene;
use crate::scene::input::replacement::use_input;
use crate::scene::keys::group::Group;
use crate::scene::keys::values::{Count, Gravity};
use crate::scene::placement::rescale::set_count;
use crate::scene::plane::fit_to_plane;
use crate::scene::stages::patch::merge_first_stage;
use crate::scene::time::check_times;

/// The value of the option `box`.
#[derive(Clone, Copy)]
pub enum BoxChoice {
    /// A box with these side lengths and its lowest corner at the origin.
    Sides([f64; 3]),
    /// A box that is fitted around the starting particles.
    Fit,
}

impl<'de> Deserialize<'de> for BoxChoice {
    fn deserialize<D: Deserializer<'de>>(input: D) -> std::result::Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(rename_all = "lowercase")]
        enum Word {
            Fit,
        }
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected one side length, [x, y, z] or \"fit\"")]
        enum Written {
            Side(f64),
            Sides(Triple),
            Word(Word),
        }
        Ok(match Written::deserialize(input)? {
            Written::Side(side) => Self::Sides([side; 3]),
            Written::Sides(sides) => Self::Sides(sides.0),
            Written::Word(Word::Fit) => Self::Fit,
        })
    }
}

/// The changes to make to a scene. Each is deserialised under the name of its command-line flag.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Overrides {
    pub particles: Option<Count>,
    pub steps: Option<Count>,
    pub duration: Option<f64>,
    pub dt: Option<f64>,
    pub force_dt: bool,
    pub seed: Option<u64>,
    pub gravity: Option<Gravity>,
    #[serde(rename = "box")]
    pub container: Option<BoxChoice>,
    pub restitution: Option<f64>,
    pub input: Option<PathBuf>,
    pub input_columns: Option<Vec<String>>,
    pub input_frame: Option<i64>,
    pub input_decimal: Option<DecimalMark>,
    pub input_style: Option<AtomStyle>,
    /// The paths of keys and the values of `--set`, in order.
    pub set: Vec<(String, toml::Value)>,
    pub continue_from: Option<PathBuf>,
}

impl Overrides {
    /// Changes the scene and checks the result. Returns warnings about overrides that do less than the user is likely
    /// to expect.
    pub fn apply(&self, scene: &mut Scene) -> Result<Vec<Remark>> {
        if scene.run.version.is_some() && (!self.set.is_empty() || self.seed.is_some() || self.container.is_some()) {
            // The record of a run has the count that each packing came to, which a new size or seed would change.
            let packed = scene.groups.iter_mut().filter(|group| group.packing.is_some());
            packed.for_each(|group| group.count = None);
        }
        let mut remarks = assign_all(scene, &self.set)?;
        scene.run.continues = self.continue_from.clone().or(scene.run.continues.take());
        if scene.run.continues.is_none() {
            merge_first_stage(scene)?;
        }
        self.check_continuation(scene)?;
        scene.set_length(self.steps.map(|steps| steps.0), self.duration);
        if let Some(dt) = self.dt {
            scene.set_dt(dt);
        }
        scene.force_dt |= self.force_dt;
        scene.seed = self.seed.unwrap_or(scene.seed);
        scene.gravity = self.gravity.unwrap_or(scene.gravity);
        if let Some(choice) = self.container {
            set_box(scene, choice);
        }
        fit_to_plane(scene)?;
        if let Some(restitution) = self.restitution {
            scene.set_restitution(restitution)?;
        }
        if let Some(file) = &self.input {
            use_input(
                scene,
                &Group {
                    file: Some(file.clone()),
                    columns: self.input_columns.clone(),
                    frame: self.input_frame,
                    decimal: self.input_decimal,
                    style: self.input_style,
                    ..Group::default()
                },
            )?;
        }
        if let Some(count) = self.particles {
            set_count(scene, count.0 as usize)?;
        }
        // A scene that continues a run may lack what the checkpoint supplies, so it is checked together with that.
        match scene.run.continues {
            Some(_) => check_times(scene).and_then(|()| check_stages(scene))?,
            None => check_scene(scene)?,
        }
        remarks.extend(self.warn_of_ineffective(scene));
        remarks.extend(self.warn_of_stages(scene));
        Ok(remarks)
    }

    fn check_continuation(&self, scene: &Scene) -> Result<()> {
        let setting = match (&self.input, self.container) {
            (Some(_), _) => Setting::Input,
            (_, Some(BoxChoice::Fit)) => Setting::Box,
            _ => return Ok(()),
        };
        if scene.run.continues.is_some() {
            refuse!(
                cause!("a run that continues a checkpoint takes its particles from there, and has no new start"),
                "drop {}",
                setting
            );
        }
        Ok(())
    }

    /// Warns of overrides that a later stage replaces.
    fn warn_of_stages(&self, scene: &Scene) -> Vec<Remark> {
        let overrides = [
            ("dt", self.dt.is_some()),
            ("gravity", self.gravity.is_some()),
            ("seed", self.seed.is_some()),
            ("box.min", self.container.is_some()),
            ("box.max", self.container.is_some()),
            ("box.restitution", self.restitution.is_some()),
            ("contact.restitution", self.restitution.is_some()),
        ];
        let warn = |(key, is_given): (&str, bool)| {
            let mut stages = scene.stages.iter().enumerate();
            let (index, stage) = stages.find(|(_, stage)| is_given && stage.gives(key))?;
            Some(Remark::Warning(message!(
                "{} gives `{key}` its own value, which replaces yours from that stage on",
                stage.describe(index)
            )))
        };
        overrides.into_iter().filter_map(warn).collect()
    }

    fn warn_of_ineffective(&self, scene: &Scene) -> Vec<Remark> {
        let mut warnings = Vec::new();
        if self.container.is_some() && scene.mutual_gravity.is_some() && scene.boundary() == [Boundary::Open; 3] {
            warnings.push(message!(
                cause!("mutual gravity acts in open space"),
                "{} adds no walls and only sets the region that pictures show",
                Setting::Box
            ));
        }
        // An input may yet bring a box of its own.
        let has_walls = scene.boundary().contains(&Boundary::Wall) || self.input.is_some();
        if self.restitution.is_some() && scene.contact.is_none() && !has_walls {
            warnings.push(message!(
                cause!("this scene's box has no walls"),
                "{} does nothing",
                Setting::Restitution
            ));
        }
        warnings.into_iter().map(Remark::Warning).collect()
    }
}

fn set_box(scene: &mut Scene, choice: BoxChoice) {
    let boundary = if scene.mutual_gravity.is_some() && scene.contact.is_none() {
        [Boundary::Open; 3]
    } else {
        [Boundary::Wall; 3]
    };
    let kept = scene
        .container
        .unwrap_or(Container::new(Region::new([0.0; 3], [1.0; 3]), boundary));
    match choice {
        BoxChoice::Sides(sides) => {
            scene.container = Some(Container::new(Region::new([0.0; 3], sides), kept.boundary).replacing(Some(kept)));
            scene.box_is_default = false;
            scene.keep_density = false;
        }
        BoxChoice::Fit => {
            // The restitution is stored in the box, so the scene needs a box until the fitted one replaces it.
            scene.container = Some(kept);
            scene.fit_box = true;
        }
    }
}
