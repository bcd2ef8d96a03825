//! Checks that untidy tables give the same particles as clean ones, or are refused, and that frames read back exactly.

use std::io::Write;

use crate::common::*;

const OPEN: &str = "steps = 0\n[box]\nmax = [1, 1, 1]\nboundary = 'open'";

fn read(contents: impl AsRef<[u8]>, flags: &str) -> Table {
    let lab = Lab::with(OPEN);
    lab.write("in", contents);
    lab.last_frame(&format!("s.toml --backend cpu --input in {flags}"))
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_spelling_of_a_table_reads_the_same() {
    let expected = [DVec3::new(1.5, -2.0, 1000.0), DVec3::new(4.0, 5.25, 6.0)];
    let plain = "x,y,z\n1.5,-2,1000\n4,5.25,6\n";
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("{mark}{plain}")
            .encode_utf16()
            .flat_map(bytes)
            .collect::<Vec<u8>>()
    };
    let binary = [
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
        gzip(plain.as_bytes()),
    ];
    let texts = [
        "\u{feff}x,y,z\r\n1.5,-2,1000\r\n4,5.25,6",
        "x,y,z\r1.5,-2,1000\r4,5.25,6\r",
        "Z,note,X,Y\n1000,\"a, \"\"b\"\"\nc\",1.5,-2\n6,,4,5.25\n",
        "sep=;\nx;y;z\n1,5;-2;1000\n;;\n4;5,25;6\n",
        "x\ty\tz\n1,5\t-2\t1.000,0\n4\t5,25\t6\n",
        "x,y,z\n\"1,5\",\"-2\",\"1000\"\n\"4\",\"5,25\",\"6\"\n",
        "Run 3 at 300 K\n\n# x and y are in metres\n  x [m]  y [m]  z [m]\n 1.5 -2.0 1.0D+03\n\n 4 5.25 6 # last\n",
        "# x y z\n1.5,-2,1e3\n4,5.25,6\n",
        ",x,y,z\n0,1.5,-2,1000\n1,4,5.25,6\n",
        "\"x\" \"y\" \"z\"\n\"1\" 1.5 -2 1000\n\"2\" 4 5.25 6\n",
        "\"Points:0\",\"Points:1\",\"Points:2\"\n1.5,-2,1000\n4,5.25,6\n",
        "pos_x, Position.Y, Points_2,\nm,m,m,\n+1.5, −2, 1000,\n4, 5.25, 6,\n",
        "```csv\nx,y,z\n-,-,-\n1.5,-2,1000\n4,5.25,6\n```\n",
        "1.5 -2 1000\n4 5.25 6\n",
        "1,5 -2 1000\n4 5,25 6\n",
        "2\nplain, with a comment\nAr 1.5 -2 1000\nAr 4 5.25 6\n",
        "2 atoms\nwater\nO 1.5 -2 1000\nH 4 5.25 6\n",
        "2\nO 1.5 -2 1000\nH 4 5.25 6\n",
        "1\nO 0 0 0\n2 atoms, later\nO 1.5 -2 1000\nH 4 5.25 6\n",
        "2\nbox 9 9 9\nO 1.5 -2 1000\nH 4 5.25 6\n",
        "2\npoints\n1.5 -2 1000\n4 5.25 6\n",
        "2\n\n1.5 -2 1000\n4 5.25 6\n",
        "2\n1.5 -2 1000\n4 5.25 6\n",
        "2\n9 9 9\n0 0 0\n0 0 0\n2\n9 9 9\n1.5 -2 1000\n4 5.25 6\n",
        "2 particles\nz y x\n1000 -2 1.5\n6 5.25 4\n",
        "2024 results\n1.5 -2 1000\n4 5.25 6\n",
        "1\n\nH 0 0 0\n2\nProperties=id:I:1:species:S:1:pos:R:3 note=\"a=b\"\n7 H 1.5 -2 1000\n8 H 4 5.25 6\n\n",
        "ITEM: TIME\n0.5\nITEM: TIMESTEP\n5\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp pp ff\n0 8\n-4 12\n6 1000\n\
         ITEM: ATOMS id type xs ys zs\n10 1 0.5 0.578125 0\n9 1 0.1875 0.125 1\n",
        "step,id,x,y,z\n0,0,0,0,0\n0,1,0,0,0\n5,0,1.5,-2,1000\n5,1,4,5.25,6\n",
    ];
    let latin = b"x [\xb5m],y [\xb5m],z [\xb5m],caf\xe9\n1.5,-2,1000,\xe9\n4,5.25,6,\xe8\n".to_vec();
    for contents in texts
        .map(|text| text.as_bytes().to_vec())
        .into_iter()
        .chain(binary)
        .chain([latin])
    {
        assert_eq!(
            read(&contents, "").vectors(""),
            expected,
            "{}",
            String::from_utf8_lossy(&contents)
        );
    }
    assert_eq!(
        read("9 9 9\n2\n1 -2 1.5 1000\n2 5.25 4 6\n", "--input-columns _,y,x,z").vectors(""),
        expected
    );
    assert_eq!(
        read("9 9 9\n2\n1.5 -2 1000\n4 5.25 6\n", "--input-columns x,y,z").vectors(""),
        expected
    );
    assert_eq!(
        read("1\n\nH 1 2 3\n1\n\nH 4 5 6\n", "--input-frame 0").column("x"),
        [1.0]
    );
    assert_eq!(
        read("x\ty\n1,234\t2\n", "--input-decimal point").vectors(""),
        [DVec3::new(1234.0, 2.0, 0.0)]
    );
    let sized = read("x,y,diameter,m,v_x,omegaz\n1,2,3,4,5,6\n", "");
    assert_eq!(
        ["radius", "mass", "vx", "wz"].map(|name| sized.column(name)[0]),
        [1.5, 4.0, 5.0, 6.0]
    );
}

#[test]
fn nothing_is_misread_silently() {
    let long = format!("x,y\n1,2\n{}\n", "1".repeat(2 << 20));
    let late = format!("x,y\n{}1,oops\n", "1,2\n".repeat(1_500_000));
    let wide = format!("x,y{}\n", ",a".repeat(5000));
    let cases: &[(&str, &[&str])] = &[
        ("x,y,z\n1,2,3\n4,5\n", &["in: line 3", "2 values"]),
        ("x,y,z\n1,5,2,5,3,5\n", &["line 2", "semicolons"]),
        ("x,y,z\n1,abc,3\n", &["line 2, column 2", "`abc`"]),
        ("x,y,z\n1,,3\n", &["line 2, column 2"]),
        ("id,x,y\n1,1,2\n2,3,4\nTotal,4,6\n", &["line 4", "summary"]),
        ("name;x;y\na;1,5;2\nb;3;4\nMEAN;2,25;3\n", &["line 4", "summary"]),
        ("x,y,z\n1,2,NaN\n", &["line 2, column 3"]),
        ("x,y,z\n#N/A,2,3\n1,2,3\n", &["line 2, column 1"]),
        ("x,y,z\n1e39,2,3\n", &["line 2", "f32"]),
        ("x,y,mass\n1,2,-3\n", &["line 2", "negative"]),
        ("x,y,X\n1,2,3\n", &["line 1", "duplicate"]),
        ("x [m],y [mm]\n1,2\n", &["different units"]),
        (
            "x,y,velocity_1,velocity_2,velocity_3\n1,2,3,4,5\n",
            &["--input-columns"],
        ),
        ("x\ty\n1,234\t2\n", &["--input-decimal"]),
        ("x;y\n1,5;2\n1.234;2\n", &["line 3", "--input-decimal"]),
        ("1 2 3 4\n", &["--input-columns"]),
        ("vx,vy,vz\n1,2,3\n", &["--input-columns"]),
        ("1,abc,3\n4,5,6\n", &["line 1"]),
        ("0,1,2\n0.5,0.5,0.5\n", &["line 1", "pandas"]),
        ("x,y,z\n", &["no particles"]),
        ("", &["no particles"]),
        ("3\n\nH 1 2 3\nH 1 2 4\n", &["line 1", "count is 3"]),
        ("1\n\nH 1 2 3\nH 1 2 4\n", &["line 4", "disagrees"]),
        ("1000000000000\n\nH 1 2 3\n", &["1000000000000"]),
        ("1\nLattice=\"2 0 0 1 2 0 0 0 2\"\nH 1 1 1\n", &["tilted", "--box"]),
        (
            "ITEM: NUMBER OF ATOMS\n2\nITEM: ATOMS id x y z\n1 1 1 1\n1 2 2 2\n",
            &["line 4", "same id"],
        ),
        ("PK\u{3}\u{4}", &["xlsx"]),
        ("3 atoms\nwater\nO 1 2 3\n", &["line 1", "count is 3"]),
        ("<?xml version=\"1.0\"?>\n<VTKFile type=\"PolyData\">", &["whole file"]),
        ("<VTKFile type=\"ImageData\">", &["`ImageData`", ".vtu", "CSV"]),
        (&long, &["line 3", "limit"]),
        (&late, &["line 1500002, column 2"]),
        (&wide, &["limit of 4096"]),
    ];
    let lab = Lab::new();
    for (contents, words) in cases {
        lab.write("in", contents);
        lab.refuses("run --backend cpu --input in -o out", words);
    }
    let zipped = gzip("x,y\n".to_owned().as_bytes());
    lab.write("in", &zipped[..zipped.len() - 3]);
    lab.refuses("run --backend cpu --input in", &["complete"]);
}

#[test]
fn a_file_s_box_is_used_unless_the_user_gives_one() {
    let lab = Lab::new();
    lab.write("in.xyz", "1\nLattice=\"4 0 0 0 4 0 0 0 4\" Origin=\"-1 0 0\" pbc=\"T F F\" Properties=species:S:1:pos:R:3:masses:R:1:momenta:R:3:q:R:1\nH 2.5 1 1 2 2 0 0 9\n");
    let flags = "--input in.xyz --gravity 0 --dt 1 --steps 1";
    assert_eq!(lab.last_frame(flags).column("x"), [-0.5]);
    assert_eq!(lab.last_frame(&format!("{flags} --box 3")).column("x"), [2.5]);
    assert!(
        lab.stderr(0, &format!("run {flags}"))
            .contains("ignored `species`, `q`")
    );
}

#[test]
fn what_is_written_reads_back_exactly() {
    let mut random = Random::default();
    for (format, ending) in [
        ("csv", "csv"),
        ("xyz", "xyz"),
        ("lammps", "lammpstrj"),
        ("npy", "npy"),
        ("vtp", "vtp"),
    ] {
        for (precision, largest, rows) in [("f32", 30.0, 70_000), ("f64", 140.0, 300)] {
            let lab = Lab::with(OPEN);
            let mut value = |positive: bool| {
                let mantissa = if positive {
                    random.uniform() + 0.1
                } else {
                    2.0 * random.uniform() - 1.0
                };
                mantissa * 10f64.powf(largest * (2.0 * random.uniform() - 1.0))
            };
            lab.write_rows(
                "in.csv",
                "x,y,z,vx,vy,vz,wx,wy,wz,radius,mass",
                (0..rows).map(|_| (0..11).map(|at| value(at > 8)).collect()),
            );
            let flags = format!("s.toml --backend cpu --precision {precision}");
            lab.ok(&format!(
                "run {flags} --input in.csv -o out --format {format} --columns mass,id,radius,wx,wy,wz,vx,vy,vz,z,y,x"
            ));
            lab.write("out.gz", gzip(&lab.read(&format!("out/frame_000000.{ending}"))));
            assert!(
                lab.last_frame(&format!("{flags} --input out.gz")).rows
                    == lab.last_frame(&format!("{flags} --input in.csv")).rows,
                "{format} {precision}"
            );
        }
    }
}

#[test]
fn public_files_load() {
    let cases = [
        ("files/deme_contactchain.csv", "", 907, [-0.6, 0.0, -0.01]),
        (
            "files/deme_teddybear.csv",
            "",
            18,
            [-0.693592945743204, 0.0318153123581168, 0.0696655495920775],
        ),
        (
            "files/chemfiles_extended.xyz",
            "--input-frame 0",
            192,
            [2.33827271799, 4.55315540425, 11.5841360926],
        ),
        (
            "files/chemfiles_nacl.lammpstrj",
            "--input-frame 0",
            512,
            [-1.41005 + 0.0625 * 22.560801; 3],
        ),
        (
            "nist/lj_sample_config_periodic4.txt",
            "--input-columns id,x,y,z",
            30,
            [1.077169909511, -1.020988125886, -1.348259447733],
        ),
    ];
    for (name, flags, count, first) in cases {
        let Some(path) = shared_data(name) else { continue };
        let places = read(std::fs::read(path).unwrap(), &format!("{flags} --precision f64")).vectors("");
        assert!(
            places.len() == count && places[0].distance(first.into()) < 1e-12,
            "{name}"
        );
    }
    if let Some(path) = shared_data("files/chemfiles_extended.xyz") {
        assert_eq!(read(std::fs::read(path).unwrap(), "").rows.len(), 8);
    }
}

#[test]
fn a_vtp_frame_brings_its_box_and_a_cut_one_is_refused() {
    let lab = Lab::new();
    lab.ok("run melt -n 256 --steps 0 -o out --format vtp --columns vx,vy,vz");
    assert!(
        lab.stderr(0, "run --input out/frame_000000.vtp --steps 0")
            .contains("(periodic, periodic, periodic)")
    );
    lab.write("cut", &lab.read("out/frame_000000.vtp")[..4000]);
    lab.refuses("run --input cut", &["whole file"]);
}

#[test]
fn messages_name_a_particle_as_its_file_does() {
    let cases = [
        (
            "# a note\nx,y,z\n1,1,1\n\n# another\n-1,1,1\n".to_owned(),
            "particle 1 (row 2 of in, on line 6)",
        ),
        ("ID,x,y,z\n70,1,1,1\n50,-1,1,1\n".to_owned(), "id 50 (line 3 of in)"),
        ("id,x,y,z\n70,1,1,1\nB7,-1,1,1\n".to_owned(), "row 2 of in, on line 3"),
        (
            "1\n\nH 1 1 1\n2\n\nH 1 1 1\nH -1 1 1\n".to_owned(),
            "row 2 of in, on line 7",
        ),
        (
            "ITEM: NUMBER OF ATOMS\n2\nITEM: ATOMS id x y z\n9 -1 1 1\n4 1 1 1\n".to_owned(),
            "id 9 (line 4 of in)",
        ),
        (
            format!("x,y\n{}-1,1\n", "1,1\n\n".repeat(1_000_000)),
            "row 1000001 of in, on line 2000002",
        ),
    ];
    let lab = Lab::new();
    for (contents, name) in cases {
        lab.write("in", contents);
        lab.refuses("run --input in", &[name]);
    }
}
