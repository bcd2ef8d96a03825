//! The commands that only print information: `motes devices`, `motes scene` and `motes completions`.

use super::console::print;
use crate::error::Result;
use crate::gpu::cards::Grant;
use crate::gpu::{NO_ADAPTER, adapters};
use crate::scene::{BUILT_IN, built_in_text};
use crate::simulation::{Device, Identity};

#[derive(clap::Args)]
#[command(
    after_help = "To choose a GPU for a run, give --adapter the number at the start of its line. To choose the CPU, \
    give --backend cpu. A software GPU is a program that imitates a graphics card on the CPU."
)]
pub struct DevicesArgs {
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

pub fn devices(args: DevicesArgs) -> Result<()> {
    let cpu = Identity::of_cpu();
    let adapters = adapters();
    if args.json {
        let all: Vec<Identity> = [cpu]
            .into_iter()
            .chain(adapters.iter().map(Identity::of_adapter))
            .collect();
        return print(&serde_json::json!({ "devices": all }).to_string());
    }
    let default = adapters
        .iter()
        .position(|adapter| !adapter.software && !adapter.is_withheld());
    let mark = |index: Option<usize>| if index == default { "  [default]" } else { "" };
    let mut text = format!("cpu  {} ({}; supports f64){}\n", cpu.device, cpu.driver, mark(None));
    for (index, adapter) in adapters.iter().enumerate() {
        let precision = if adapter.has_f64 { "supports f64" } else { "f32 only" };
        let withheld = match &adapter.grant {
            Grant::Withheld(setting) => format!("  [excluded by {setting}]"),
            _ => String::new(),
        };
        text += &format!(
            "{index:<3}  {} ({}; {}; {precision}){}{withheld}\n",
            adapter.name,
            adapter.kind,
            adapter.driver,
            mark(Some(index))
        );
    }
    if adapters.is_empty() {
        super::console::tell(&format!("note: {NO_ADAPTER}"));
    }
    super::console::Console { quiet: false }.remarks(Device::warn_of_unlisted_card(&adapters).as_slice());
    print(&text)
}

pub fn scene(name: Option<&str>) -> Result<()> {
    let summary = |(name, text): &(&str, &str)| {
        format!(
            "{name:<10} {}\n",
            text.lines().next().unwrap_or_default().trim_start_matches("# ")
        )
    };
    match name {
        Some(name) => print(built_in_text(name)?),
        None => print(&BUILT_IN.iter().map(summary).collect::<String>()),
    }
}

pub fn completions(shell: clap_complete::Shell, mut command: clap::Command) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "motes", &mut script);
    print(&String::from_utf8_lossy(&script))
}
