//! Checks how `--continue` matches a scene with that of a checkpoint, and what it tells the user.

use super::*;

#[test]
fn the_differences_are_listed() {
    let lab = Lab::with(GRAINS);
    lab.ok("run s.toml --steps 20 --backend cpu --checkpoint c");
    let next = GRAINS
        .replace("friction = 0.4", "friction = 0.6")
        .replace("name = \"drain\"", "name = \"spill\"")
        .replace("count = 100", "count = 80")
        .replace("radius = 0.04\n", "radius = 0.045\n");
    lab.write("next.toml", next);
    let said = lab.stderr(0, "run next.toml --continue c --steps 1");
    for phrase in [
        "contact.friction changes from 0.4 to 0.6",
        "walls.floor.radius changes from 0.04 to 0.045",
        "sinks.spill is added",
        "sinks.drain is removed",
        "different `count` has no effect",
    ] {
        assert!(said.contains(phrase), "{phrase}:\n{said}");
    }
    assert_eq!(said.lines().filter(|line| line.starts_with("  ")).count(), 4, "{said}");
}

#[test]
fn groups_and_materials_are_matched_by_name_in_any_order() {
    let contact = "dt = 1e-3\n[box]\nmax = [9, 9, 9]\n[contact]\nstiffness = 1e3\nrestitution = 0.5\n";
    let part = |name: &str, count: u32, density: u32| {
        format!(
            "[materials.{name}]\ndensity = {density}\n[[particles]]\nname = '{name}'\ncount = {count}\nradius = 0.5\n\
             material = '{name}'\n"
        )
    };
    let [a, b, c] = [part("a", 2, 2), part("b", 3, 4), part("c", 1, 8)];
    let lab = Lab::with(&[contact, &a, &b].concat());
    lab.ok("run s.toml --steps 2 --backend cpu --checkpoint saved");
    let frame = |scene: &str| {
        lab.write("next.toml", scene);
        let run = "run next.toml --continue saved --steps 0 -o - --columns id,group,material";
        let (out, said) = lab.expect(0, &mut lab.command(run));
        (
            ["id", "group", "material"].map(|name| Table::parse(&out).column(name)),
            said,
        )
    };
    let ([ids, groups, materials], said) = frame(&[contact, &c, &b].concat());
    assert_eq!(ids, [2.0, 3.0, 4.0, 5.0]);
    assert!(groups == [2.0, 2.0, 2.0, 3.0] && materials == groups);
    assert!(
        said.contains("warning") && said.contains("particles.a, so its particles are removed"),
        "{said}"
    );
    assert_eq!(frame(contact).0[1], [1.0, 1.0, 2.0, 2.0, 2.0]);

    lab.write("next.toml", [contact, &c].concat());
    lab.refuses(
        "run next.toml --continue saved -o out",
        &["none of the checkpoint's groups"],
    );
}

#[test]
fn what_cannot_go_on_is_refused_by_name() {
    let lab = Lab::with(GRAINS);
    lab.write("atoms.toml", ATOMS.replace("argon", "bed"));
    lab.ok("run s.toml --steps 2 --backend cpu --checkpoint c");
    lab.refuses(
        "run atoms.toml --continue c -o out",
        &["from [contact] to [lennard_jones]"],
    );
    lab.refuses("run s.toml --continue c --input c -o out", &["--input"]);
    lab.refuses("run s.toml --continue missing -o out", &["missing"]);
    lab.refuses("run s.toml --continue c --checkpoint c", &["would be lost"]);
    lab.ok("run s.toml --continue c --checkpoint c --overwrite --steps 3");
    assert_eq!(lab.json("resume c --steps 6")["steps"], 1);
}

#[test]
fn checkpoints_of_every_release_can_be_continued() {
    for version in ["v1", "v2"] {
        let lab = Lab::with_fixtures(version);
        let mut continued = 0;
        // Some scenes name a mesh or a table that only their checkpoints hold, and stages would run again.
        let names_file = |name: &str| {
            let scene = String::from_utf8(lab.read(&name.replace(".ckpt", ".toml"))).unwrap();
            scene.contains("[[stages]]") || scene.contains(".obj") || scene.contains(".table")
        };
        let is_usable = |name: &&String| name.ends_with(".ckpt") && !names_file(name);
        for name in lab.names(".").iter().filter(is_usable) {
            let flags = "--backend cpu --every 1e9 --overwrite";
            let last = lab.json(&format!(
                "resume {name} --checkpoint copy -o resumed {flags} --stats old.csv"
            ));
            let last = last["final_step"].as_u64().unwrap();
            lab.ok(&format!(
                "run resumed/run.toml --continue copy --steps 5 -o continued {flags}"
            ));
            lab.ok(&format!("resume copy --steps {}", last + 5));
            let frame = |folder: &str| {
                lab.frames(folder)
                    .into_iter()
                    .rfind(|(name, _)| name.starts_with("frame_"))
            };
            assert!(frame("continued") == frame("resumed"), "{version}/{name}");
            continued += 1;
        }
        assert!(continued > 0);
    }
}

#[test]
fn the_first_stage_of_a_continuation_acts_as_a_stage() {
    let groups = "dt = 0.1\ngravity = 1\n[box]\nmax = [1, 1, 1]\nboundary = 'open'\n\
        [[particles]]\nname = 'a'\ncount = 1\nvelocity = [1, 0, 0]\n[[particles]]\nname = 'b'\ncount = 2\n";
    let lab = Lab::with(groups);
    lab.ok("run s.toml --steps 50 --backend cpu --checkpoint c");
    let launch = stage(1, "remove = ['b']\nparticles = [{ name = 'a', velocity = [1, 0, 0] }]");
    for scene in [groups, groups.split("[[particles]]").next().unwrap()] {
        lab.write("next.toml", [scene, &launch].concat());
        let stats = lab.stats("next.toml --continue c --backend cpu");
        assert_eq!(stats.last("particles"), 1.0);
        assert_near(stats.last("momentum_y"), -0.1, 1e-6, "the momentum");
    }
}
