//! Ranks on two hosts, which are network namespaces joined by a cable.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::Duration;

use super::launch::*;
use crate::common::*;

const ADDRESSES: [&str; 2] = ["10.77.0.1", "10.77.0.2"];

/// Each namespace is named by this prefix and its address.
struct Hosts(String);

fn ip(arguments: &str) {
    let status = Command::new("ip").args(arguments.split_whitespace()).status().unwrap();
    assert!(status.success(), "ip {arguments}");
}

impl Hosts {
    fn new() -> Self {
        let hosts = Self(format!("motes{}-", std::process::id()));
        let [first, second] = ADDRESSES.map(|address| hosts.name(address));
        ip(&format!("netns add {first}"));
        ip(&format!("netns add {second}"));
        ip(&format!(
            "link add cable netns {first} type veth peer name cable netns {second}"
        ));
        for address in ADDRESSES {
            for setting in [
                &format!("address add {address}/24 dev cable"),
                "link set cable up",
                "link set lo up",
            ] {
                ip(&format!("-n {} {setting}", hosts.name(address)));
            }
        }
        // The kernel takes up to a second to see the carrier, and until then MPICH would not use the cable.
        let is_connected = |_| {
            std::thread::sleep(Duration::from_millis(100));
            ADDRESSES
                .iter()
                .all(|address| hosts.cable_fact(address, "operstate") == "up")
        };
        assert!((0..100).any(is_connected));
        hosts
    }

    fn name(&self, address: &str) -> String {
        format!("{}{address}", self.0)
    }

    fn cable_fact(&self, address: &str, file: &str) -> String {
        let path = format!("/sys/class/net/cable/{file}");
        let read = Command::new("ip")
            .args(["netns", "exec", &self.name(address), "cat", &path])
            .output();
        String::from_utf8(read.unwrap().stdout).unwrap().trim().to_owned()
    }

    fn bytes_sent_by(&self, address: &str) -> u64 {
        self.cable_fact(address, "statistics/tx_bytes").parse().unwrap()
    }
}

impl Drop for Hosts {
    fn drop(&mut self) {
        for address in ADDRESSES {
            _ = Command::new("ip")
                .args(["netns", "delete", &self.name(address)])
                .status();
        }
    }
}

#[test]
#[ignore = "it must be root, to make network namespaces"]
fn two_hosts_over_tcp_give_the_bytes_of_one_process() {
    let hosts = Hosts::new();
    let lab = Lab::new();
    // In place of ssh: it takes options, a host and a command.
    let agent = lab.path("agent").display().to_string();
    lab.write(
        "agent",
        format!(
            "#!/bin/sh\nwhile [ \"${{1#-}}\" != \"$1\" ]; do shift; done\nhost=$1; shift\n\
             exec ip netns exec {}$host unshare --uts sh -c \"hostname host-${{host##*.}}; $*\"\n",
            hosts.0
        ),
    );
    std::fs::set_permissions(&agent, std::fs::Permissions::from_mode(0o755)).unwrap();
    let [first, second] = ADDRESSES;
    let version = Command::new(mpirun()).arg("--version").output().unwrap().stdout;
    let placing = if String::from_utf8_lossy(&version).contains("HYDRA") {
        format!(
            "-launcher ssh -launcher-exec {agent} -iface cable -genv UCX_TLS tcp,self -hosts {first}:1,{second}:1 -n 2"
        )
    } else {
        format!("--mca plm_rsh_agent {agent} --mca btl self,tcp --host {first}:1,{second}:2 -n 3")
    };
    for scene in [
        "bed -n 9000 --steps 600",
        "melt -n 6912 --steps 60",
        "hopper -n 500 --steps 2000",
    ] {
        let run = |folder: &str| format!("run {scene} --every 300 --backend cpu --overwrite {}", into(folder));
        lab.ok(&run("alone"));
        let before = hosts.bytes_sent_by(second);
        let command = format!(
            "ip netns exec {} {} {placing} {MOTES} {} --mpi",
            hosts.name(first),
            mpirun(),
            run("shared")
        );
        lab.expect(0, &mut launcher(&lab, &command.split_whitespace().collect::<Vec<_>>()));
        assert_same_files(&lab, "alone", "shared", scene);
        assert!(
            hosts.bytes_sent_by(second) > before + 100_000,
            "{scene} did not cross the cable"
        );
    }
}
